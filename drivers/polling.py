"""The life cycle that every field driver shares: read, fail in plain words, back off, return."""

import os
import re
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..calc.messages import Message
from ..calc.states import Quality
from ..config.protocols import Address

Clock = Callable[[], float]

RETRY_DELAYS = (0.0, 1.0, 2.0, 4.0, 8.0, 10.0)
"""Seconds of rest after each failure in a row. There is none after the first, so a glitch costs one cycle."""
FURTHER_TRIES = 3
"""How many more silences in a row earn no rest if the device has been answering, as they may be only a noisy line."""
SMALLEST, LARGEST = 1e-15, 1e18
"""A float outside these sizes is no measurement, but what bytes in the wrong order usually give."""
CLOSED = Message("driver.closed", "the connection has been closed")

_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_PERHAPS_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(frozen=True, slots=True)
class Poll:
    """One reading of each signal of a device."""

    values: NDArray[np.float64]
    """In each signal's `unit`; NaN unless good or forced."""
    quality: NDArray[np.uint8]
    error: str | None = None
    """What failed, as a Message so that it can be translated. It stays the same for as long as the fault does."""
    meter_id: str | None = None
    """The number of the meter that has answered, where the protocol tells it. A new one is a change of meter."""
    is_in_error: bool = False
    """Whether the meter reports an error under which it may have stopped counting."""


@dataclass(frozen=True, slots=True)
class Detail:
    """What lay behind one signal's last reading, for someone who is setting a device up."""

    source: str
    raw: str | None = None
    seconds: float | None = None
    remark: str | None = None
    orders: Mapping[str, float] | None = None
    """Modbus: the unscaled number that `raw` is in each byte order."""


class HeartbeatAddress(Address):
    """A value that is read only to see that it changes. A driver may give any number that changes with it."""


class Unreachable(Exception):
    """A device as a whole cannot be read. The text is for the user."""

    quality = Quality.OFFLINE


class Silent(Unreachable):
    """A request got no usable reply."""

    quality = Quality.NO_REPLY


def reason(error: BaseException) -> str:
    """Why a connection failed, in a few words that hold nothing which changes from one attempt to the next."""
    if isinstance(error, TimeoutError):
        return Message("driver.timed_out", "timed out")
    if isinstance(error, ConnectionRefusedError):
        return Message("driver.refused", "refused")
    if isinstance(error, socket.gaierror | UnicodeError):
        return Message("driver.unknown_host", "the host name is not known")
    if isinstance(error, ConnectionError):
        return Message("driver.closed_by_peer", "closed by the other side")
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return " ".join(str(error).split())[:200] or type(error).__name__


def number_in_text(text: str) -> float | None:
    """None unless it is plainly a number. A decimal comma is taken, unless it could as well part the thousands.

    >>> number_in_text("71,3"), number_in_text("1,234")
    (71.3, None)
    """
    if not _NUMBER.fullmatch(text) or _PERHAPS_THOUSANDS.fullmatch(text):
        return None
    return float(text.replace(",", "."))


def located(place: object, problem: str | None) -> str:
    """A problem, after the register or node that has it."""
    return Message("driver.located", "{place}: {problem}", place=place, problem=problem)


def no_connection(address: str, why: str) -> Unreachable:
    return Unreachable(Message("driver.no_connection", "no connection to {address}: {why}", address=address, why=why))


class Poller(ABC):
    """Reads the signals of one device."""

    def __init__(self, name: str, size: int, clock: Clock) -> None:
        self.name = name
        self._size = size
        self._clock = clock
        self._failures = 0
        self._spare_tries = 0
        self._rests = 0
        self._retry_at = -np.inf
        self._error: str | None = None
        self._closed = False

    async def read(self) -> Poll:
        """Read every signal once, connecting if need be. Only cancellation raises."""
        if self._closed:
            return self._all(Quality.OFFLINE, CLOSED)
        if self._clock() < self._retry_at or not self._size:
            return self._all(Quality.OFFLINE, self._error)
        try:
            poll = await self._read()
        except Unreachable as error:
            quality = Quality.OFFLINE if self._failures else error.quality
            return self._fail(quality, str(error), is_silent=isinstance(error, Silent))
        except Exception as error:  # whatever it is, the other devices go on and this one is tried again
            failure = Message(
                "driver.unexpected",
                "the read failed unexpectedly ({type}: {why})",
                type=type(error).__name__,
                why=reason(error),
            )
            return self._fail(Quality.OFFLINE, failure)
        self._failures = self._rests = 0
        self._spare_tries = FURTHER_TRIES
        return poll

    async def close(self) -> None:
        if not self._closed:
            self._closed = True
            await self._close()

    @property
    def closed(self) -> bool:
        return self._closed

    @abstractmethod
    def details(self) -> list[Detail]:
        """What lay behind the last poll, in the order of the signals."""

    @abstractmethod
    async def _read(self) -> Poll: ...

    @abstractmethod
    async def _close(self) -> None: ...

    def _fail(self, quality: Quality, error: str, is_silent: bool = False) -> Poll:
        if is_silent and self._spare_tries:
            self._spare_tries -= 1
        else:
            self._retry_at = self._clock() + RETRY_DELAYS[min(self._rests, len(RETRY_DELAYS) - 1)]
            self._rests += 1
        self._failures += 1
        self._error = error
        return self._all(quality, error)

    def _all(self, quality: Quality, error: str | None) -> Poll:
        return Poll(np.full(self._size, np.nan), np.full(self._size, quality, np.uint8), error)
