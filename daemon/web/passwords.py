"""Passwords as they are kept: as they stand, or hashed with scrypt (RFC 7914)."""

import hashlib
import hmac
import re
import secrets
import unicodedata
from typing import NamedTuple

# There is no dollar sign in it, which a shell or Compose would take for a variable.
_HASH = re.compile(r"scrypt:([0-9]{1,7}):([0-9]{1,2}):([0-9]{1,2}):((?:[0-9a-f]{2}){4,64}):([0-9a-f]{64})")
_FOREIGN_HASH = re.compile(r"\$(argon2(id|i|d)|2[aby]|[56y]|apr1|scrypt|pbkdf2[-\w]*)\$")
_MOST_MEMORY = 64 * 2**20
_MOST_PASSES = 16


class Cost(NamedTuple):
    n: int
    r: int
    p: int

    def derive(self, password: str, salt: bytes) -> bytes:
        return hashlib.scrypt(
            _as_bytes(password), salt=salt, n=self.n, r=self.r, p=self.p, maxmem=2 * _MOST_MEMORY, dklen=32
        )

    @property
    def is_usable(self) -> bool:
        is_valid = self.n > 1 and self.n.bit_count() == 1 and self.n < 2 ** (16 * self.r)
        return is_valid and 128 * self.n * self.r <= _MOST_MEMORY and 1 <= self.p <= _MOST_PASSES


_COST = Cost(n=2**14, r=8, p=5)
"""One of the settings of OWASP's Password Storage Cheat Sheet. It takes 16 MiB."""


def hash_password(password: str) -> str:
    salt = secrets.token_bytes(16)
    return f"scrypt:{_COST.n}:{_COST.r}:{_COST.p}:{salt.hex()}:{_COST.derive(password, salt).hex()}"


class Password:
    def __init__(self, kept: str, may_be_hash: bool = True) -> None:
        """Raises ValueError for a hash that cannot be used, which must not pass for the password itself."""
        self.kept = _as_bytes(kept)
        self._cost: Cost | None = None
        if not may_be_hash:
            return
        if parts := _HASH.fullmatch(kept):
            self._cost = Cost(n=int(parts[1]), r=int(parts[2]), p=int(parts[3]))
            self._salt = bytes.fromhex(parts[4])
            self._hash = bytes.fromhex(parts[5])
        if kept.startswith("scrypt:") and not (self._cost and self._cost.is_usable):
            raise ValueError("the hash is damaged or too costly; make a new one with 'heatledger password'")
        if _FOREIGN_HASH.match(kept):
            raise ValueError("this is another program's hash; make one with 'heatledger password'")

    @property
    def is_hashed(self) -> bool:
        return self._cost is not None

    def matches(self, given: str) -> bool:
        """Slow if the password is hashed."""
        if self._cost:
            return hmac.compare_digest(self._cost.derive(given, self._salt), self._hash)
        return hmac.compare_digest(_as_bytes(given), self.kept)


def _as_bytes(password: str) -> bytes:
    """Keyboards differ in whether "й" is one character or two."""
    return unicodedata.normalize("NFC", password).encode(errors="surrogateescape")
