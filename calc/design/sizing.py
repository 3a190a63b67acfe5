"""The bore for a flow: at a given Δp, or that of least uncertainty."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Indices
from ..meters.devices import reynolds_limits
from .bench import Duty
from .findings import Finding, Impossible
from .installation import assess
from .roughness import is_too_rough

# The limits on a bore, in the order in which they are blamed. The last two yield if no bore can keep them.
LIMITS = ("dp_ratio", "reynolds", "flashing", "dp_above_range", "dp_below_range", "loss", "installation", "roughness")
_YIELDING = ("installation", "roughness")

_GRID = 120  # steps of the first grid of bores
_SPLIT = 12  # parts into which a pass cuts each doubtful gap
_PASSES = 6
_VALLEYS = 4  # how many of the lowest valleys are refined


@dataclass(frozen=True)
class Trials:
    """Bores in rising order, each at the design flow. NaN where no Δp drives that flow."""

    bore: Floats
    dp: Floats
    loss: Floats
    reynolds: Floats
    u95: Floats
    """Relative."""
    regime: Floats
    """Where this changes, the uncertainty jumps."""
    broken: Flags
    """By bore and `LIMITS`."""

    def joined(self, other: "Trials") -> "Trials":
        order = np.argsort(np.concatenate((self.bore, other.bore)))
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Trials(*(np.concatenate(pair)[order] for pair in pairs))

    def candidates(self) -> tuple[Flags, str | None]:
        """Find the bores that keep every limit.

        If there are none, give the first limit that no bore keeps, and the bores that keep all the limits before it.
        """
        kept = np.ones(len(self.bore), bool)
        for limit, broken in zip(LIMITS, self.broken.T, strict=True):
            if (kept & ~broken).any():
                kept &= ~broken
            elif limit not in _YIELDING:
                return kept, limit
        return kept, None


class Optimum(NamedTuple):
    bore: float
    limited_by: str | None
    """One of `LIMITS`, "beta", "added_uncertainty" or "transmitter_change"; None at the bottom of a valley."""


def try_bores(duty: Duty, flow: float, bores: Floats, max_loss: float = math.inf) -> Trials:
    dp = duty.dp_for(bores, np.array([flow]))[:, 0]
    runs = [replace(duty.run, bore=bore) for bore in bores.tolist()]
    assessed = [assess(duty.layout, run) for run in runs]
    added = np.array([assessment.added for assessment in assessed])
    outcome, u95 = duty.side_by_side([replace(r, u_installation=u / 2) for r, u in zip(runs, added, strict=True)], dp)
    meter = outcome.groups[0].meter
    assert meter is not None
    details = {key: value[:, 0] for key, value in meter.details().items()}
    reynolds = details["reynolds"]
    loss = details["loss_kpa"] * 1e3
    lowest, highest = np.array([reynolds_limits(run) for run in runs]).T
    broken = {
        "dp_ratio": ~(dp <= duty.ratio_dp),
        "reynolds": (reynolds < lowest) | (reynolds > highest),
        "flashing": dp >= duty.flashing_dp,
        "dp_above_range": dp > duty.dp_range[1],
        "dp_below_range": dp < duty.dp_range[0],
        "loss": loss > max_loss,
        "installation": np.array([assessment.is_outside for assessment in assessed]),
        "roughness": is_too_rough(duty.run, duty.roughness, details["beta"], reynolds),
    }
    transmitter = outcome.signals.chosen[:, 0] if len(duty.node.flow_channels) > 1 else 0.0
    table = np.column_stack([broken[limit] for limit in LIMITS])
    return Trials(bore=bores, dp=dp, loss=loss, reynolds=reynolds, u95=u95, regime=added + transmitter, broken=table)


def survey(duty: Duty, flow: float, max_loss: float = math.inf) -> Trials:
    """An even grid of all the bores that the device allows."""
    return try_bores(duty, flow, np.linspace(*duty.bores, _GRID + 1), max_loss)


def least_uncertain_bore(duty: Duty, flow: float, max_loss: float = math.inf) -> Optimum:
    """Find the bore that gives the least uncertainty.

    The uncertainty has jumps and several valleys, so a grid of bores is refined at each of them and at each limit.
    """
    trials = survey(duty, flow, max_loss)
    for _ in range(_PASSES):
        gaps = _doubtful_gaps(trials)
        if not len(gaps):
            break
        finer = np.linspace(trials.bore[gaps], trials.bore[gaps + 1], _SPLIT + 1)[1:-1].ravel()
        trials = trials.joined(try_bores(duty, flow, finer, max_loss))
    kept, binding = trials.candidates()
    if binding:
        raise Impossible(_why_not(duty=duty, flow=flow, max_loss=max_loss, trials=trials, kept=kept, limit=binding))
    best = int(np.argmin(np.where(kept, trials.u95, np.inf)))
    return Optimum(float(trials.bore[best]), _limit_beside(trials, best))


def _doubtful_gaps(trials: Trials) -> Indices:
    """Find the gaps between neighbouring bores that may hide a limit, a jump or the bottom of a valley."""
    doubtful = (trials.broken[1:] != trials.broken[:-1]).any(axis=1) | (np.diff(trials.regime) != 0)
    kept, binding = trials.candidates()
    u95 = np.pad(np.where(kept & (binding is None), trials.u95, np.inf), 1, constant_values=np.inf)
    valleys = np.flatnonzero((u95[1:-1] < u95[:-2]) & (u95[1:-1] <= u95[2:]))
    for valley in valleys[np.argsort(trials.u95[valleys])][:_VALLEYS]:
        doubtful[max(valley - 1, 0) : valley + 1] = True
    return np.flatnonzero(doubtful)


def _limit_beside(trials: Trials, best: int) -> str | None:
    if best in (0, len(trials.bore) - 1):
        return "beta"
    for beside in (best - 1, best + 1):
        if (newly := trials.broken[beside] & ~trials.broken[best]).any():
            return LIMITS[int(newly.argmax())]
        if (jump := trials.regime[beside] - trials.regime[best]) != 0:
            return "transmitter_change" if abs(jump) > 0.5 else "added_uncertainty"
    return None


def _why_not(duty: Duty, flow: float, max_loss: float, trials: Trials, kept: Flags, limit: str) -> Finding:
    place = np.flatnonzero(kept)[0 if limit == "dp_below_range" else -1]
    bore = float(trials.bore[place])
    dp = float(trials.dp[place])
    values = {"flow": flow, "bore": bore, "beta": bore / duty.run.diameter, "dp": dp}
    if limit == "reynolds":
        reynolds = float(trials.reynolds[place])
        lowest, highest = np.array([reynolds_limits(replace(duty.run, bore=b)) for b in trials.bore[kept]]).T
        return reynolds_finding(flow, reynolds, lowest.min(), highest.max())
    if limit == "loss":
        values |= {"limit": max_loss, "least": float(trials.loss[place])}
        return Finding("error", "no_bore_loss", (), values)
    if limit == "flashing":
        return flashing_finding(duty, dp)
    bound = {"dp_ratio": duty.ratio_dp, "dp_above_range": duty.dp_range[1], "dp_below_range": duty.dp_range[0]}[limit]
    values |= {"limit": bound, "possible": duty.flow(bore, min(bound, duty.reach))}
    return Finding("error", f"no_bore_{limit}", () if limit == "dp_ratio" else ("dp",), values)


def reynolds_finding(flow: float, reynolds: float, lowest: float, highest: float) -> Finding:
    limit = lowest if reynolds < lowest else highest
    values = {"reynolds": reynolds, "limit": limit, "possible": flow * limit / reynolds}
    return Finding("error", "reynolds_low" if reynolds < lowest else "reynolds_high", ("meter", "type"), values)


def flashing_finding(duty: Duty, dp: float) -> Finding:
    values = {"dp": dp, "limit": duty.flashing_dp, "pressure": duty.pressure - duty.flashing_dp + dp}
    return Finding("error", "flashing", ("pressure",), values)


def bore_for_dp(duty: Duty, flow: float, dp: float) -> float:
    """The least bore that passes the flow at Δp. Where Kp or Ksh jumps, none passes exactly that flow."""
    low, high = duty.bores
    if dp > (duty.reach if duty.is_liquid else duty.ratio_dp):
        raise Impossible(ratio_finding(duty, dp))
    for bore, sign, code in ((high, 1, "bore_too_large"), (low, -1, "bore_too_small")):
        possible = duty.flow(bore, dp)
        if sign * (flow / possible - 1) > 1e-12:
            needed = duty.dp_for(np.array([bore]), np.array([flow])).item()
            values = {"flow": flow, "bore": bore, "beta": bore / duty.run.diameter, "dp": dp, "possible": possible}
            if sign > 0 and not needed <= duty.ratio_dp:
                code = "no_bore_dp_ratio"
                values = values | {"possible": duty.flow(bore, duty.ratio_dp)}
            raise Impossible(Finding("error", code, (), values | {"needed": needed, "limit": duty.ratio_dp}))
    while high - low > 1e-13 * high:
        bores = np.linspace(low, high, 33)
        enough = duty.meters(bores, np.array([[dp]])).mass_flow[:, 0] * duty.dry_share >= flow
        first = int(enough.argmax()) if enough.any() else len(bores) - 1
        low, high = float(bores[max(first - 1, 0)]), float(bores[first])
    return high


def ratio_finding(duty: Duty, dp: float) -> Finding:
    """Check Δp/p against the limit of the equation for ε. A liquid does not need that equation."""
    values = {"dp": dp, "ratio": dp / duty.pressure, "limit": duty.ratio_dp}
    return Finding("warning" if duty.is_liquid and dp <= duty.reach else "error", "dp_ratio", ("dp",), values)


def bore_to_make(duty: Duty, flow: float, bore: float, max_dp: float = math.inf, max_loss: float = math.inf) -> float:
    """The bore in whole micrometres, rounded to the side on which the design's limits still hold."""
    low, high = duty.bores
    sides = np.unique([math.floor(bore * 1e6 + 1e-6) / 1e6, math.ceil(bore * 1e6 - 1e-6) / 1e6])
    trials = try_bores(duty, flow, sides, max_loss)
    unfit = (sides < low * (1 - 1e-12)) | (sides > high * (1 + 1e-12))
    order = np.lexsort((trials.u95, trials.broken.sum(axis=1), trials.dp > max_dp * (1 + 1e-9), unfit))
    return float(sides[order[0]])
