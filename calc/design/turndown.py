"""The range of flow over which a sized meter can be used."""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..plant.measures import Key
from ..states import Cause
from .bench import Duty

_SCAN = 600  # values of Δp in the first scan
_DEPTH = 1e-7  # the lowest of them, as a share of the highest
_SPLIT = 64  # values of Δp in each pass that closes in on an end of the range
_PASSES = 4
_ENDS = {
    Cause.REYNOLDS_LOW: "reynolds",
    Cause.REYNOLDS_HIGH: "reynolds",
    Cause.BELOW_RANGE: "dp_below_range",
    Cause.NO_FLOW: "dp_below_range",
}


class End(NamedTuple):
    flow: float
    limited_by: str | None
    """One of the limits on a bore, or "uncertainty"; None where the search stopped."""


def usable_range(duty: Duty, bore: float, dp: float, required: float) -> tuple[End, End] | None:
    """The unbroken range of flow nearest to Δp in which every limit holds, and the relative uncertainty `required`."""
    bench = duty.bench(bore)
    key = Key("nodes", duty.node.name, "mass")
    tops = {"dp_above_range": duty.dp_range[1], "dp_ratio": duty.ratio_dp, "flashing": duty.flashing_dp}
    top = min(tops, key=tops.__getitem__)
    if tops[top] <= 0:
        return None

    def judge(dps: Floats) -> tuple[Flags, Floats, list[str]]:
        outcome = bench.evaluate(duty.signals(dps))
        flow, u95 = bench.measure(outcome, key)
        good = (outcome.cause[0] < Cause.REYNOLDS_LOW) & (u95 <= required)
        return good, flow, [_ENDS.get(Cause(cause), "uncertainty") for cause in outcome.cause[0]]

    def edge(inside: float, outside: float) -> End:
        for _ in range(_PASSES):
            dps = np.linspace(min(inside, outside), max(inside, outside), _SPLIT)
            good, flow, why = judge(dps)
            last = int(np.flatnonzero(good)[0 if outside < inside else -1])
            beyond = last - 1 if outside < inside else last + 1
            inside, outside = float(dps[last]), float(dps[beyond])
        return End(float(flow[last]), why[beyond])

    dps = np.unique(np.append(np.geomspace(_DEPTH * tops[top], tops[top], _SCAN), min(dp, tops[top])))
    good, flow, _ = judge(dps)
    if not good.any():
        return None
    nearest = int(np.argmin(np.where(good, np.abs(np.log(dps / dp)), np.inf)))
    bad = np.flatnonzero(~good)
    below, above = bad[bad < nearest], bad[bad > nearest]
    low = edge(dps[below[-1] + 1], dps[below[-1]]) if len(below) else End(float(flow[0]), None)
    high = edge(dps[above[0] - 1], dps[above[0]]) if len(above) else End(float(flow[-1]), top)
    return low, high
