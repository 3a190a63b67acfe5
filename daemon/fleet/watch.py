"""Following one site. Its alarms are asked for often; its figures apart, and less often if they are many."""

import asyncio
import logging
import time
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, NamedTuple, Self

import orjson

from ...calc.messages import Message
from ...config.fleet import Fleet
from .alarm_feed import AlarmFeed
from .answers import Live, checked
from .link import Link, Trouble, nonsense
from .loss import Loss, now_ms

log = logging.getLogger(__name__)

State = Literal["waiting", "live", "stalled", "lost"]
_ALARM_BYTES_PER_S = 200_000
_FIGURE_BYTES_PER_S = 20_000
"""What a site is asked for on average, at the most. Building a large `live` takes time from its metering."""
_LONGEST_PAUSE_S = 60.0
_TIMER_MARGIN_S = 0.05
_MOST_SHOWN = 12
_SHOWN_KEYS = ("state", "power_kw", "power_u95_kw")


class Condition(NamedTuple):
    state: State
    since: int
    cause: str | None = None


@dataclass(frozen=True)
class Figures:
    """What is kept of `live`."""

    time: str
    simulated: bool
    circuits: orjson.Fragment
    """Kept as JSON, which takes a fraction of the memory and is not written anew for each viewer."""
    shown: list[dict[str, Any]]
    """The first few circuits, for the page."""
    states: dict[str, int]
    """How many circuits are in each state."""
    every_s: float

    @classmethod
    def of(cls, live: Live, every_s: float) -> Self:
        circuits = {name: circuit.model_dump(exclude_unset=True) for name, circuit in live.circuits.items()}
        shown = [
            {"name": name, "incomplete": bool(circuit.get("omitted_sources"))}
            | {key: circuit.get(key) for key in _SHOWN_KEYS}
            for name, circuit in islice(circuits.items(), _MOST_SHOWN)
        ]
        states = dict(Counter(circuit.state for circuit in live.circuits.values()))
        return cls(live.time, live.simulated, orjson.Fragment(orjson.dumps(circuits)), shown, states, every_s)


class Watch:
    def __init__(self, name: str, fleet: Fleet, link: Link) -> None:
        self.name = name
        self.link = link
        self.page = fleet.sites[name].link or fleet.sites[name].url
        self.feed = AlarmFeed(link, fleet.language)
        self.condition = Condition("waiting", now_ms())
        self.figures: Figures | None = None
        """The last that came, which are live only while `condition` says so."""
        self.loss: Loss | None = None
        self._fleet = fleet
        self._troubled_at: float | None = None
        """On the monotonic clock."""
        self._figure_task: asyncio.Task[None] | None = None

    async def run(self, after: float) -> None:
        await asyncio.sleep(after)
        try:
            while True:
                began = time.monotonic()
                size = await self._ask_for_alarms(began)
                await _sleep_until(began + _pause(self._fleet.every, size, _ALARM_BYTES_PER_S))
        finally:
            self._drop_figure_task()

    async def _ask_for_alarms(self, began: float) -> int:
        """Returns the bytes that it took."""
        try:
            size = await self.feed.refresh()
        except Exception as error:
            # When the site is back, it is live only with figures that were asked for afterwards.
            self._drop_figure_task()
            return self._lose(error, began)
        if self._figure_task is None:
            self._figure_task = asyncio.create_task(self._follow_figures(), name=f"figures of {self.name}")
        return size

    def _drop_figure_task(self) -> None:
        if self._figure_task:
            self._figure_task.cancel()
            self._figure_task = None

    async def _follow_figures(self) -> None:
        every = 2 * self._fleet.every
        while True:
            began = time.monotonic()
            try:
                due = began + await self._ask_for_figures(every, began)
                # Between the figures of a large site, a stall must not go unnoticed, nor its end.
                while (began := began + every) + every / 2 < due:
                    await _sleep_until(began)
                    began = time.monotonic()
                    if await self._has_stalled() != (self.condition.state == "stalled"):
                        due = began
            except Exception as error:
                due = began + _pause(every, self._lose(error, began), _FIGURE_BYTES_PER_S)
            await _sleep_until(due)

    async def _ask_for_figures(self, every: float, began: float) -> float:
        """Returns the pause until the next."""
        answer = await self.link.get("api/v1/live")
        live = checked(answer, Live)
        pause = _pause(every, len(answer.body), _FIGURE_BYTES_PER_S)
        self.figures = Figures.of(live, pause)
        if live.stalled is None:
            self._enter("live", None, began)
        else:
            self._enter("stalled", self.link.quoted(live.stalled), began)
        return pause

    async def _has_stalled(self) -> bool:
        answer = await self.link.get("healthz")
        return answer.status == 503 and answer.body.startswith(b"stalled")

    def _lose(self, error: Exception, began: float) -> int:
        """Returns the bytes that were fetched in vain. Whatever one site has sent, the others go on being watched."""
        trouble = error if isinstance(error, Trouble) else Trouble(nonsense())
        if trouble is not error and self.condition.cause != trouble.cause:
            log.error("%s: its answer could not be read (%s)", self.name, type(error).__name__)
        self._enter("lost", trouble.cause, began)
        return trouble.size

    def _enter(self, state: State, cause: str | None, began: float) -> None:
        """`began` is when the question was put that has shown this."""
        before = self.condition
        goes_on = before.state == state or (cause is not None and self._troubled_at is not None)
        since = before.since if goes_on else now_ms() - round(1000 * (time.monotonic() - began))
        self.condition = Condition(state, since, cause)
        if cause is None:
            self._troubled_at = None
        elif self._troubled_at is None:
            self._troubled_at = began
            # The next question may be a minute away. A timer may fire a little early, by the clock's resolution.
            wait = began + self._fleet.delay - time.monotonic() + _TIMER_MARGIN_S
            asyncio.get_running_loop().call_later(wait, self._judge_loss)
        if state != before.state or (state == "lost" and cause != before.cause):
            level = logging.INFO if cause is None else logging.WARNING
            log.log(level, "%s: %s", self.name, "live" if cause is None else self._trouble_text())
        self._judge_loss()

    def _judge_loss(self) -> None:
        standing = self.loss if self.loss and self.loss.cleared is None else None
        if self._troubled_at is None:
            if standing:
                standing.cleared = now_ms()
        elif standing:
            standing.text = self._trouble_text()
        elif time.monotonic() - self._troubled_at >= self._fleet.delay:
            # A shelf is for a line that comes and goes, so it outlasts one loss.
            shelf = self.loss.shelf() if self.loss else None
            self.loss = Loss(self.condition.since, self._trouble_text(), shelved_until=shelf)

    def _trouble_text(self) -> Message:
        if self.condition.state == "stalled":
            return Message("fleet.stalled", "metering has stalled: {cause}", cause=self.condition.cause)
        return Message("fleet.lost", "the site is lost: {cause}", cause=self.condition.cause)


def _pause(least: float, size: int, bytes_per_s: int) -> float:
    return max(least, min(size / bytes_per_s, _LONGEST_PAUSE_S))


async def _sleep_until(moment: float) -> None:
    await asyncio.sleep(max(moment - time.monotonic(), 0.0))
