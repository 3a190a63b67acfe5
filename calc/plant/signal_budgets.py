"""The uncertainty of single signals, by source."""

from collections import defaultdict

from ..arrays import Floats
from .error_limits import ErrorSizes, ErrorTable
from .signals import SignalValues
from .spec import PlantSpec


class SignalBudgets:
    def __init__(self, spec: PlantSpec, errors: ErrorTable) -> None:
        self._errors = errors
        self._unrated = spec.unrated_signals
        self._acting: dict[str, list[tuple[str, int, float]]] = defaultdict(list)
        for row, error in enumerate(errors.errors):
            for channel, weight in error.shifts:
                self._acting[channel].append((error.source, row, weight))

    def evaluate(self, signals: SignalValues, names: list[str]) -> dict[str, dict[str, Floats]]:
        """By signal, source and sample: the signed standard uncertainty in SI."""
        sizes = ErrorSizes(self._errors, signals).standard
        budgets: dict[str, dict[str, Floats]] = {name: {} for name in names}
        for name, budget in budgets.items():
            for source, row, weight in self._acting.get(name, ()):
                budget[source] = budget.get(source, 0.0) + weight * sizes[row]
        return budgets

    def omitted(self, name: str) -> list[str]:
        """The sources that a signal's uncertainty leaves out, because their error is not stated."""
        return list(self._unrated.get(name, ()))
