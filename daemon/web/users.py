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
_MOST_REMEMBERED = 1000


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
        self._digest_key = secrets.token_bytes(32)
        self._verdicts: dict[bytes, str | None] = {}
        """Whose each name and password was found to be, by a quick digest. None stands for wrong ones."""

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

    async def identify(self, attempt: Attempt, given: str, *, counts_repeats: bool = True) -> str:
        """The user whose password this is. Raises Refused, in the same way whether or not the name is a user's."""
        self._check_limit(attempt)
        password = self.passwords.get(attempt.name) if attempt.name != ANYONE else None
        digest = self._digest(attempt.name, password, given)
        is_repeat = digest in self._verdicts
        if not is_repeat:
            # In turn, so that guesses sent together are all counted, and a script's first requests share one hash.
            async with self._turn:
                self._check_limit(attempt)
                is_repeat = digest in self._verdicts
                if not is_repeat:
                    self._verdicts[digest] = await self._judge(attempt, password, given)
        user = self._recall(digest)
        if user is None:
            if counts_repeats or not is_repeat:
                self._count_wrong(attempt)
            raise Refused(401, "the user name or the password is wrong")
        if user != ANYONE or password is None:
            self._attempts.trust(attempt)
        return user

    def close(self) -> None:
        self._hashing.close()

    async def _judge(self, attempt: Attempt, password: Password | None, given: str) -> str | None:
        if password is None and self.is_shared_password(given):
            return ANYONE
        try:
            if await self._hashing.run(partial(self._matches, password, given)):
                return attempt.name
        except asyncio.CancelledError:
            self._attempts.charge(attempt)  # hanging up must not buy free hashes
            raise
        return ANYONE if self.is_shared_password(given) else None

    def _recall(self, digest: bytes) -> str | None:
        """The verdict that has been unused for longest makes room."""
        user = self._verdicts[digest] = self._verdicts.pop(digest)
        if len(self._verdicts) > _MOST_REMEMBERED:
            del self._verdicts[next(iter(self._verdicts))]
        return user

    def _matches(self, password: Password | None, given: str) -> bool:
        decoy = next((other for other in self.passwords.values() if other.is_hashed), None)
        if decoy and not (password and password.is_hashed):
            decoy.matches(given)  # the time that an answer takes must not tell which names are users
        return password is not None and password.matches(given)

    def _digest(self, name: str, password: Password | None, given: str) -> bytes:
        return hmac.digest(self._digest_key, ascii((name, password and password.kept, given)).encode(), "sha256")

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
