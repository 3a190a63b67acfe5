"""A block of readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Codes, Flags, Floats, Indices, Times
from ..states import TOTAL_IS_READ, Quality


@dataclass(frozen=True)
class Readings:
    """Samples by columns, as the devices or the file gave them. A value is NaN unless its quality is good.

    The exceptions are `Quality.FORCED`, and a counter's rate that is `Quality.UNBELIEVED`. Such a value is not
    measured, but an estimate may rest on it.
    """

    times: Times
    values: Floats
    quality: Codes
    restarts: Flags
    """True where a sample is the first after a restart, so that the one before does not reach up to it."""

    @classmethod
    def of(cls, times: Times, values: Floats, missing: Quality = Quality.BLANK) -> Self:
        quality = np.isnan(values) * np.uint8(missing)
        return cls(times, values, quality, np.zeros(len(times), bool))

    @classmethod
    def joined(cls, blocks: Sequence[Self]) -> Self:
        if len(blocks) == 1:
            return blocks[0]
        return cls(
            np.concatenate([block.times for block in blocks]),
            np.concatenate([block.values for block in blocks]),
            np.concatenate([block.quality for block in blocks]),
            np.concatenate([block.restarts for block in blocks]),
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Indices | Flags) -> Self:
        return type(self)(self.times[rows], self.values[rows], self.quality[rows], self.restarts[rows])


def cut(times: Times, durations: Times, edges: Times) -> tuple[Indices, Times, Times]:
    """Split samples at edges, which may come in any order. Returns each piece's sample, start and duration."""
    ends = times + durations
    inner = np.sort(edges[(edges > times[0]) & (edges < ends[-1])])
    # An edge at a sample's own time leaves a piece of no length before it, which is dropped with those in gaps.
    places = np.searchsorted(times, inner, "right")
    starts = np.insert(times, places, inner)
    samples = np.insert(np.arange(len(times)), places, places - 1)
    lengths = np.minimum(np.append(starts[1:], ends[-1]), ends[samples]) - starts
    kept = lengths > 0
    return samples[kept], starts[kept], lengths[kept]


def holds_total(quality: Codes) -> Flags:
    """Where a counter has been read. It runs over every counter and sample, and `np.isin` is several times slower."""
    found = np.zeros(quality.shape, bool)
    for code in TOTAL_IS_READ:
        found |= quality == code.value
    return found
