"""The users of the site file, and the check of their passwords."""

import asyncio
import hmac
import logging
import math
import secrets
from functools import partial

from ...config.services.web import Role, Web
from ..errors import BadInput
from .attempts import Attempt, Attempts
from .passwords import Password
from .query import Refused
from .worker import Worker

log = logging.getLogger(__name__)

ANYONE = ""
"""The user who has given the site's own `password`, with any name."""


class Users:
    def __init__(self, config: Web) -> None:
        self._config = config
        self.passwords: dict[str, Password] = {}
        """Of those whose password can be read."""
        self._problems: dict[str, str] = {}
        self._shared = _shared_password(config)
        self._attempts = Attempts()
        # One hash at a time bounds the memory, and leaves the other cores to metering.
        self._hashing = Worker("web passwords", 2)
        self._turn = asyncio.Lock()
        self._proof_key = secrets.token_bytes(32)
        self._proven: dict[str, bytes] = {}
        """For each user, a quick digest of the password that was last found right."""

    @property
    def names(self) -> list[str]:
        return [*self._config.users, *([ANYONE] if self._shared else [])]

    def role(self, user: str) -> Role:
        return "viewer" if user == ANYONE else self._config.users[user].role

    def read_passwords(self, first: bool = False) -> None:
        """One user's missing password must not take the page from all the others."""
        passwords = {ANYONE: self._shared} if self._shared else {}
        problems = {}
        for name, user in self._config.users.items():
            try:
                passwords[name] = Password(user.password.reveal())
            except ValueError as error:
                problems[name] = f"web.users.{name}.password: {error}"
        if first and problems and not passwords:
            raise BadInput("\n".join(problems.values()))
        for name, problem in problems.items():
            if self._problems.get(name) != problem:
                log.warning("%s; this user cannot log in", problem)
        self.passwords = passwords
        self._problems = problems

    def is_shared_password(self, given: str) -> bool:
        return self._shared is not None and self._shared.matches(given)

    async def identify(self, attempt: Attempt, given: str) -> str:
        """The user whose password this is. Raises Refused, in the same way whether or not the name is a user's."""
        self._check_limit(attempt)
        user = self._known_at_once(attempt.name, given)
        if user is None:
            # In turn, so that guesses sent together are all counted, and a script's first requests share one hash.
            async with self._turn:
                user = await self._try(attempt, given)
        if user != ANYONE:
            self._attempts.trust(attempt)
        return user

    def close(self) -> None:
        self._hashing.close()

    async def _try(self, attempt: Attempt, given: str) -> str:
        self._check_limit(attempt)
        if (user := self._known_at_once(attempt.name, given)) is not None:
            return user
        password = self.passwords.get(attempt.name) if attempt.name != ANYONE else None
        try:
            is_right = await self._hashing.run(partial(self._matches, password, given))
        except asyncio.CancelledError:
            self._attempts.charge(attempt)  # hanging up must not buy free hashes
            raise
        if password and is_right:
            self._proven[attempt.name] = self._proof(password, given)
            return attempt.name
        if self.is_shared_password(given):
            return ANYONE
        self._count_wrong(attempt)
        raise Refused(401, "the user name or the password is wrong")

    def _known_at_once(self, name: str, given: str) -> str | None:
        password = self.passwords.get(name)
        if password and hmac.compare_digest(self._proven.get(name, b""), self._proof(password, given)):
            return name
        # A user's own password may be the same as the site's, and then still has to be tried.
        is_settled = name not in self._config.users or name in self._proven
        return ANYONE if is_settled and self.is_shared_password(given) else None

    def _matches(self, password: Password | None, given: str) -> bool:
        decoy = next((other for other in self.passwords.values() if other.is_hashed), None)
        if decoy and not (password and password.is_hashed):
            decoy.matches(given)  # the time that an answer takes must not tell which names are users
        return password is not None and password.matches(given)

    def _proof(self, password: Password, given: str) -> bytes:
        return hmac.digest(self._proof_key, password.kept + b"\0" + given.encode(errors="surrogateescape"), "sha256")

    def _check_limit(self, attempt: Attempt) -> None:
        if seconds := math.ceil(self._attempts.wait_s(attempt)):
            raise Refused(429, f"too many wrong passwords; try again in {seconds} s", {"Retry-After": str(seconds)})

    def _count_wrong(self, attempt: Attempt) -> None:
        self._attempts.charge(attempt)
        # A name that is nobody's may be a password, typed into the wrong field.
        who = attempt.name if attempt.name in self._config.users else "an unknown user"
        if seconds := math.ceil(self._attempts.wait_s(attempt)):
            log.warning("too many wrong passwords for %s from %s; locked out for %d s", who, attempt.address, seconds)
        else:
            log.info("a wrong password for %s from %s", who, attempt.address)


def _shared_password(config: Web) -> Password | None:
    try:
        return Password(config.password.reveal(), may_be_hash=False) if config.password else None
    except ValueError as error:
        raise BadInput(f"web.password: {error}") from None
