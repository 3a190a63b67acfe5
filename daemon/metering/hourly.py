"""Integrating samples hour by hour."""

from collections.abc import Iterator

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.model import Outcome
from ...calc.plant.readings import cut
from ..calendar import Calendar, Hour
from ..compiled import CompiledSite


def hourly_totals(
    compiled: CompiledSite, outcome: Outcome, times: Times, durations: Times, calendar: Calendar
) -> Iterator[tuple[Hour, Floats]]:
    start, stop = int(times[0]), int(times[-1] + durations[-1])
    if stop <= (hour := calendar.hour(start)).stop:
        yield hour, compiled.accounts.integrate(outcome, np.arange(len(times)), durations, np.zeros(1, np.intp))[0]
        return
    edges = calendar.edges("hour", start, stop)
    samples, starts, lengths = cut(times, durations, edges)
    hours, firsts = np.unique(np.searchsorted(edges, starts, "right") - 1, return_index=True)
    for place, totals in zip(hours, compiled.accounts.integrate(outcome, samples, lengths, firsts), strict=True):
        yield Hour(int(edges[place]), int(edges[place + 1])), totals
