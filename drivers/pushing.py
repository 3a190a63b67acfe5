"""What a driver offers when its device is not asked, but sends each value when it has one."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from .polling import Poller


class Report(NamedTuple):
    """What one message says of one signal."""

    place: int
    """Of the signal, among those of its device."""
    value: float
    """In the signal's `unit`; NaN if the message gives none."""
    stamp: int | None
    """The time that the message states for the reading, in milliseconds since 1970."""
    arrived: float
    """On the monotonic clock."""
    is_retained: bool = False
    """The broker had kept it, and does not tell for how long."""
    problem: str | None = None
    """Why there is no value, if the message could not be read."""


class Delivery(NamedTuple):
    """All that has come since the last delivery, and how the connection stands."""

    reports: list[Report]
    is_connected: bool | None
    """None until the first attempt has ended."""
    error: str | None = None
    confirm: Callable[[], None] | None = None
    """To be called, from any thread, once the reports are stored. Until then the broker keeps their messages."""


class Subscriber(Poller):
    """Metering calls `listen` and then `collect`. A command that looks only once calls `read` in place of both."""

    @abstractmethod
    def listen(self, ledger_id: str) -> None:
        """Connect in the background, and stay connected. A session that outlasts us is named after the ledger."""

    @abstractmethod
    async def settled(self) -> None:
        """Wait until the first attempt to connect has ended."""

    @abstractmethod
    def collect(self) -> Delivery:
        """It never waits."""

    @abstractmethod
    def hang_up(self) -> None:
        """Connect no more, so that another subscriber may take the session over before `close` has ended."""
