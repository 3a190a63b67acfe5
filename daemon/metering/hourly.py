"""Cutting samples at given times, and integrating them hour by hour."""

from collections.abc import Iterator

import numpy as np

from ...calc.arrays import Floats, Indices, Times
from ...calc.plant.model import Outcome
from ..calendar import Calendar, Hour
from ..compiled import CompiledSite


def cut(times: Times, durations: Times, edges: Times) -> tuple[Indices, Times, Times]:
    """Split samples at rising edges. Returns each piece's sample, start and duration."""
    ends = times + durations
    starts = np.union1d(times, edges[(edges > times[0]) & (edges < ends[-1])])
    samples = np.searchsorted(times, starts, "right") - 1
    lengths = np.minimum(np.append(starts[1:], ends[-1]), ends[samples]) - starts
    kept = lengths > 0
    return samples[kept], starts[kept], lengths[kept]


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
