"""The limit on wrong passwords. Tries are used up, and come back one by one, so no lockout is for good."""

import ipaddress
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

_MOST_COUNTS = 10_000


class Allowance(NamedTuple):
    tries: int
    regained_s: float
    """How long it takes for one try to come back."""


_ONE_GUESSER = Allowance(tries=5, regained_s=60)
_ONE_ADDRESS = Allowance(tries=20, regained_s=20)
_ONE_NAME = Allowance(tries=30, regained_s=30)


class Count(NamedTuple):
    """Something whose wrong passwords are counted together."""

    key: tuple[str, ...]
    allowance: Allowance


class Attempt(NamedTuple):
    name: str
    address: str
    browser_of: str | None = None
    """Who has logged in from this browser before, if anyone."""


class Attempts:
    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._now = monotonic
        self._whole_at: dict[Count, float] = {}
        """When each count will have all its tries again."""
        self._succeeded: dict[tuple[str, str], None] = {}

    def wait_s(self, attempt: Attempt) -> float:
        """How long it is until this may be tried; zero if it may be now."""
        now = self._now()
        waits = [
            self._whole_at.get(count, now) - now - (count.allowance.tries - 1) * count.allowance.regained_s
            for count in self._counts(attempt)
        ]
        return max(0.0, *waits)

    def charge(self, attempt: Attempt) -> None:
        """A right password gives no tries back, or a script's steady requests would renew those of a guesser."""
        now = self._now()
        for count in self._counts(attempt):
            self._whole_at[count] = max(self._whole_at.pop(count, now), now) + count.allowance.regained_s
        while len(self._whole_at) > _MOST_COUNTS:
            del self._whole_at[next(iter(self._whole_at))]

    def trust(self, attempt: Attempt) -> None:
        """From now on, guesses at this name from elsewhere do not lock this address out."""
        self._succeeded[attempt.name, _network(attempt.address)] = None
        if len(self._succeeded) > _MOST_COUNTS:
            del self._succeeded[next(iter(self._succeeded))]

    def _counts(self, attempt: Attempt) -> Iterable[Count]:
        if attempt.browser_of is not None:
            # Behind a proxy all have one address, so a browser that we know shares no count with strangers.
            yield Count(("browser and name", attempt.browser_of, attempt.name), _ONE_GUESSER)
            yield Count(("browser", attempt.browser_of), _ONE_ADDRESS)
            return
        network = _network(attempt.address)
        yield Count(("address and name", network, attempt.name), _ONE_GUESSER)
        yield Count(("address", network), _ONE_ADDRESS)
        if (attempt.name, network) not in self._succeeded:
            yield Count(("name", attempt.name), _ONE_NAME)


def _network(address: str) -> str:
    """With IPv6, one machine may use a whole network of addresses."""
    if ":" not in address or "." in address:
        return address
    return str(ipaddress.ip_network((address.partition("%")[0], 64), strict=False))
