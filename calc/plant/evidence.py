"""What readings at other times tell of some samples."""

from dataclasses import dataclass
from typing import Self

from ..arrays import Flags, Floats, Indices


@dataclass(frozen=True)
class Evidence:
    """It goes with readings whose columns `:flow` and `:rate` hold each counter's settled mean flow."""

    unrecorded: Flags
    """By sample: it stands for time in which nothing was recorded, and has no reading but its counters' flows."""
    spread: Floats
    """By counter and sample: the whole advance, in SI, of a step that was spread over several readings or a gap.

    It is zero where the step covers just the time between two neighbouring readings.
    """
    bridged_rows: Indices
    """The channels that `bridged` speaks of: the temperatures, pressures and such that counted flows need."""
    bridged: Floats
    """By those channels and sample: the indicated SI value from both sides of a gap, or else NaN."""
    covered: Floats | None = None
    """By counter and sample: the seconds of the span that gives its flow. Only formulas need it."""

    def __getitem__(self, samples: slice | Indices) -> Self:
        covered = None if self.covered is None else self.covered[:, samples]
        return type(self)(
            self.unrecorded[samples], self.spread[:, samples], self.bridged_rows, self.bridged[:, samples], covered
        )
