"""The limits of the site file."""

from collections.abc import Iterator

import numpy as np

from ...config.plant.signal import Signal
from ...config.services.alarms import IMBALANCES, VALUES, Limit, Value, limit_amount
from ..compiled import CompiledSite
from ..metering.live import Cycle
from .rule import Details, Rule, Verdict
from .values import Reader, imbalance, live_value, signal_value


def limit_rules(compiled: CompiledSite) -> Iterator[Rule[Cycle]]:
    for name, limit in compiled.site.alarms.limits.items():
        watch = _Watch(compiled, name, limit)
        yield from (watch.rule(side) for side in ("above", "below") if getattr(limit, side) is not None)


class _Watch:
    def __init__(self, compiled: CompiledSite, name: str, limit: Limit) -> None:
        self._name = name
        self._limit = limit
        self._of: Value | Signal
        if limit.value:
            self._of = VALUES[limit.value]
            self._subjects = limit.subjects(compiled.site)
        else:
            path, signal = next((path, one) for known, path, one in compiled.site.signals() if known == limit.signal)
            self._of = signal
            self._subjects = ["" if path[0] == "site" else str(path[1])]
        self._read = self._reader(compiled)

    def _reader(self, compiled: CompiledSite) -> Reader:
        value = self._limit.value
        no_margin = np.zeros(len(self._subjects))
        if value in IMBALANCES:
            return imbalance(compiled, value, self._subjects)
        read = (
            live_value(compiled, value, self._subjects) if value else signal_value(compiled, self._limit.signal or "")
        )
        return lambda outcome: (read(outcome), no_margin)

    def rule(self, side: str) -> Rule[Cycle]:
        limit = self._limit
        sign = 1.0 if side == "above" else -1.0
        bound = limit_amount(getattr(limit, side), self._of)
        hysteresis = limit_amount(limit.hysteresis, self._of).si_difference if limit.hysteresis else 0.0
        # A reading that equals the limit must not pass it through the rounding of their units.
        slack = 1e-9 * abs(bound.si)

        def judge(cycle: Cycle) -> Verdict:
            value, margin = self._read(cycle.outcome)
            excess = sign * (value - bound.si) - margin
            return Verdict(excess > slack, excess <= slack - hysteresis, ~np.isfinite(excess))

        watched = {"value": limit.value} if limit.value else {"signal": limit.signal}
        basis = {**watched, "unit": bound.unit.text, "bound": bound.number}

        def present(cycle: Cycle, row: int) -> float:
            return bound.unit.from_si(float(self._read(cycle.outcome)[0][row]))

        def describe(cycle: Cycle, row: int) -> Details:
            value, margin = (float(column[row]) for column in self._read(cycle.outcome))
            return {
                "limit": self._name,
                **basis,
                "side": side,
                "reading": bound.unit.from_si(value),
                **({"reading_u95": margin / bound.unit.factor} if limit.value in IMBALANCES else {}),
            }

        labels = [f"{self._name}:{subject}:{side}" for subject in self._subjects]
        return Rule(
            "limit",
            self._subjects,
            limit.delays,
            judge,
            describe,
            labels,
            priority=limit.priority,
            present=present,
            basis=basis,
        )
