"""The columns of readings that hold the counters' totals and flows."""

import numpy as np

from ..arrays import Codes, Floats, Indices
from ..states import Quality
from .groups import indices
from .readings import Readings
from .signals import Signals

_IS_BAD = np.ones(256, bool)
_IS_BAD[[Quality.GOOD, Quality.UNFINISHED, Quality.REPEATED]] = False


class FlowColumns:
    """Its arrays are by counter, and those that it takes are by sample and counter."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self.totals = indices(signals.column[channel.name] for channel in signals.counters)
        self.factors = np.array([channel.factor for channel in signals.counters])

    def write(self, readings: Readings, flow: Floats, quality: Codes, places: Indices | None = None) -> None:
        """Put in the flows, in SI, of all counters or of some. Where one is unknown, a bad reading is the reason."""
        chosen = slice(None) if places is None else places
        is_missing = quality == Quality.NO_VALUE.value
        if is_missing.any():
            own = readings.quality.take(self.totals[chosen], axis=1)
            following = np.concatenate((own[1:], np.zeros_like(own[:1])))
            for reason in (following, own):
                quality = np.where(is_missing & _IS_BAD.take(reason), reason, quality)
        flow = flow / self.factors[chosen]
        for columns in (self._signals.flow_columns, self._signals.rate_columns):
            readings.values[:, columns][:, chosen] = flow
            readings.quality[:, columns][:, chosen] = quality
