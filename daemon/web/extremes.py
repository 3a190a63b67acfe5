"""The least and the greatest of every reading within each step of a trend.

A day holds too many readings to evaluate at each request. So a request searches for a limited time, the next one goes
on from there, and what was found is kept while the trend slides along.
"""

import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...calc.arrays import Floats, Times

SEARCH_S = 0.4
"""The processor time that one request may spend."""
_MOST_NUMBERS_KEPT = 2_000_000
_OVERHEAD_OF_STEP = 100
"""What a step takes in memory beside its numbers, counted in numbers."""
_LEAST_LIFE_S = 10.0
_LONGEST_LIFE_IN_STEPS = 25


class Samples(NamedTuple):
    starts: Times
    stops: Times
    values: Floats
    """By quantity and sample. NaN where a quantity was not measured."""


Reader = Callable[[int, int], Iterable[Samples]]
"""Gives the samples of a period in order, cut to that period."""


class Found(NamedTuple):
    """By quantity and step. A step that has not been searched to its end is NaN in all three."""

    least: Floats
    greatest: Floats
    measured_percent: Floats
    complete: bool


@dataclass
class _Step:
    start: int
    stop: int
    reached: int
    least: Floats
    greatest: Floats
    measured_ms: Floats
    expires: float
    """On the monotonic clock."""

    @classmethod
    def unsearched(cls, start: int, stop: int, quantities: int, present: int) -> "_Step":
        # Late readings change the past, and mostly the recent past. So a young step is soon searched again.
        life_s = max(min(present - stop, _LONGEST_LIFE_IN_STEPS * (stop - start)) / 1000, _LEAST_LIFE_S)
        return cls(
            start=start,
            stop=stop,
            reached=start,
            least=np.full(quantities, np.nan),
            greatest=np.full(quantities, np.nan),
            measured_ms=np.zeros(quantities),
            expires=time.monotonic() + life_s,
        )

    @property
    def is_searched(self) -> bool:
        return self.reached == self.stop

    def take(self, samples: Samples) -> None:
        own = slice(np.searchsorted(samples.stops, self.reached, "right"), np.searchsorted(samples.starts, self.stop))
        values = samples.values[:, own]
        durations = np.minimum(samples.stops[own], self.stop) - np.maximum(samples.starts[own], self.reached)
        self.least = np.fmin(self.least, np.fmin.reduce(values, axis=1, initial=np.nan))
        self.greatest = np.fmax(self.greatest, np.fmax.reduce(values, axis=1, initial=np.nan))
        self.measured_ms += np.isfinite(values) @ durations
        self.reached = max(self.reached, min(int(samples.stops[-1]), self.stop))


class Extremes:
    """For one thread."""

    def __init__(self) -> None:
        self._steps: dict[tuple[Hashable, int, int], _Step] = {}
        """The one that was used last comes last."""
        self._renewals: dict[tuple[Hashable, int, int], _Step] = {}
        """The new search of a step that has expired. The old one is shown until this is done."""
        self._numbers = 0

    def find(self, subject: Hashable, quantities: int, edges: Times, present: int, read: Reader) -> Found:
        """`subject` stands for all that decides the values which `read` gives."""
        deadline = time.thread_time() + SEARCH_S
        keys = [(subject, start, stop) for start, stop in pairwise(edges.tolist())]
        steps = [self._step(key, quantities, present) for key in keys]
        if _search(steps, read, deadline):
            self._renew(keys, quantities, present, read, deadline)
        found = _gathered([self._steps[key] for key in keys], quantities)
        self._forget_oldest()
        return found

    def _step(self, key: tuple[Hashable, int, int], quantities: int, present: int) -> _Step:
        step = self._steps.pop(key, None)
        if step is None:
            step = _Step.unsearched(*key[1:], quantities, present)
            self._numbers += _size(step)
        self._steps[key] = step
        return step

    def _renew(
        self, keys: list[tuple[Hashable, int, int]], quantities: int, present: int, read: Reader, deadline: float
    ) -> None:
        now = time.monotonic()
        expired = [key for key in keys if self._steps[key].expires <= now]
        for key in expired:
            if key not in self._renewals or self._renewals[key].expires <= now:
                self._renewals[key] = _Step.unsearched(*key[1:], quantities, present)
        _search([self._renewals[key] for key in expired], read, deadline)
        for key in expired:
            if self._renewals[key].is_searched:
                self._steps[key] = self._renewals.pop(key)

    def _forget_oldest(self) -> None:
        while self._numbers > _MOST_NUMBERS_KEPT:
            key = next(iter(self._steps))
            self._numbers -= _size(self._steps.pop(key))
            self._renewals.pop(key, None)


def _size(step: _Step) -> int:
    return _OVERHEAD_OF_STEP + 3 * len(step.least)


def _search(steps: list[_Step], read: Reader, deadline: float) -> bool:
    """Returns whether there is time left. However late it is, some progress is made."""
    for run in _open_runs(steps):
        starts = np.array([step.start for step in run])
        passed = 0
        for samples in read(run[0].reached, run[-1].stop):
            touched = int(np.searchsorted(starts, samples.stops[-1]))
            for step in run[passed:touched]:
                step.take(samples)
            passed = touched - 1
            if time.thread_time() > deadline:
                return False
        for step in run:
            step.reached = step.stop
    return True


def _open_runs(steps: list[_Step]) -> Iterator[list[_Step]]:
    """The steps that are still to be searched, in runs that can each be read in one go."""
    run: list[_Step] = []
    for step in (step for step in steps if not step.is_searched):
        if run and step.reached != run[-1].stop:
            yield run
            run = []
        run.append(step)
    if run:
        yield run


def _gathered(steps: list[_Step], quantities: int) -> Found:
    least, greatest, percent = np.full((3, quantities, len(steps)), np.nan)
    for place, step in enumerate(steps):
        if step.is_searched:
            least[:, place] = step.least
            greatest[:, place] = step.greatest
            percent[:, place] = 100 * step.measured_ms / (step.stop - step.start)
    return Found(least, greatest, percent, complete=all(step.is_searched for step in steps))
