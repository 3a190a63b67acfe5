"""The clock, and cycles that keep to deadlines on it."""

import asyncio
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..calendar import now_ms

EARLIEST_PLAUSIBLE_MS = 1_577_836_800_000
"""The start of 2020. A clock that shows less has not been set."""
_LEAST_STEP_MS = 500


class Clock:
    """All that the daemon knows of time. A simulation replaces it."""

    def now(self) -> int:
        """Milliseconds since 1970 in UTC. It may step."""
        return now_ms()

    def monotonic(self) -> float:
        return time.monotonic()

    async def sleep_until(self, deadline: float) -> None:
        await asyncio.sleep(deadline - self.monotonic())

    async def wait(self, tasks: Iterable[asyncio.Task[Any]], deadline: float) -> None:
        """Until all are done, or the deadline."""
        if running := set(tasks):
            await asyncio.wait(running, timeout=deadline - self.monotonic())


class Tick(NamedTuple):
    time: int
    due: float
    """The same instant on the monotonic clock."""
    skipped: int = 0
    """Cycles since the last for which there was no time."""
    step: int = 0
    """How far the wall clock has jumped since the last, in milliseconds."""


class Pacer:
    """Ticks at whole multiples of the period. A late tick is never made up for."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._last: int | None = None
        self._offset = 0.0

    async def tick(self, period: int) -> Tick:
        if self._last is None:
            return await self._first(period)
        planned = (self._last // period + 1) * period
        await self._clock.sleep_until(self._monotonic(planned))
        expected = self._offset
        if abs(step := round(self._measure() - expected)) >= _LEAST_STEP_MS:
            return (await self._first(period))._replace(step=step)
        skipped = max(0, (self._clock.now() - planned) // period)
        self._last = planned + skipped * period
        return Tick(self._last, self._monotonic(self._last), skipped)

    async def _first(self, period: int) -> Tick:
        """With a long period, metering starts at the next second."""
        self._measure()
        grid = min(period, 1000)
        self._last = -(-self._clock.now() // grid) * grid
        await self._clock.sleep_until(self._monotonic(self._last))
        return Tick(self._last, self._monotonic(self._last))

    def _measure(self) -> float:
        """The wall clock less the monotonic one. A pause between reading the two must not pass for a step."""
        while True:
            before, now, after = self._clock.monotonic(), self._clock.now(), self._clock.monotonic()
            if after - before < 0.005:
                self._offset = now - 1000 * before
                return self._offset

    def _monotonic(self, time: int) -> float:
        return (time - self._offset) / 1000
