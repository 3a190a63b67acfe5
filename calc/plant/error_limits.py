"""The size of each instrument's error at its present reading."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arrays import Floats
from .groups import Groups, column, indices, pick
from .passed_errors import PassedErrors
from .signals import Signals, SignalValues
from .spec import Limit, PlantSpec


class ErrorTable:
    """The limits of all errors of a plant, as arrays."""

    def __init__(self, spec: PlantSpec, signals: Signals) -> None:
        self._passed = PassedErrors(spec, signals.formulas)
        self.errors = self._passed.errors
        """The stated errors, and then those that formulas pass on."""
        errors = spec.errors
        pairs = [(error, limit) for error in errors for limit in error.limits]
        limits = [limit for _, limit in pairs]
        self._groups = Groups((row for row, error in enumerate(errors) for _ in error.limits), len(errors))
        self.coverage = column(limit.coverage for limit in limits)
        self._fixed = column(limit.fixed for limit in limits)

        # Most limits are constant, and only the others need a look at the readings.
        varying = [(row, error, limit) for row, (error, limit) in enumerate(pairs) if limit.relative or limit.root]
        self._varying = indices(row for row, _, _ in varying)
        self._channels = indices(signals.row[error.channel or ""] for _, error, _ in varying)
        self._differences = indices(place for place, (_, error, _) in enumerate(varying) if error.less)
        self._subtracted = indices(signals.row[error.less] for _, error, _ in varying if error.less)
        self._zero = column(limit.zero for *_, limit in varying)
        self._relative = column(limit.relative for *_, limit in varying)
        self._root = column(limit.root for *_, limit in varying)
        self._cap = column(np.nan if limit.cap is None else limit.cap for *_, limit in varying)

        place_in_stack = {
            name: (stack, place)
            for stack, node in enumerate(signals.stacks)
            for place, name in enumerate(node.flow_channels)
        }
        stacked = [(row, *place_in_stack[e.channel]) for row, e in enumerate(errors) if e.channel in place_in_stack]
        self._stacked = indices(row for row, _, _ in stacked)
        self._stack = indices(stack for _, stack, _ in stacked)
        self._place = column(place for *_, place in stacked)

    def sizes(self, signals: SignalValues, divisor: Floats | float) -> Floats:
        """For each error, the root sum of squares of its limits, each divided by `divisor`.

        One that has passed through a formula has a sign.
        """
        limits = np.repeat(self._fixed, signals.values.shape[1], axis=1)
        if len(self._varying):
            value = pick(signals.indicated, self._channels)
            value[self._differences] -= signals.indicated[self._subtracted]
            value = np.fmax(np.abs(value - self._zero), 0.0)
            varying = pick(limits, self._varying) + self._relative * value
            if self._root.any():
                varying += self._root * np.sqrt(value)
            limits[self._varying] = np.fmin(varying, self._cap * value)
        limits /= divisor
        sizes = limits if len(limits) == self._groups.count else np.sqrt(self._groups.sum(limits * limits))
        sizes[self._stacked] *= signals.chosen[self._stack] == self._place
        return self._passed.extended(sizes, signals.gains)


class ErrorSizes:
    """The errors of one block of samples."""

    def __init__(self, table: ErrorTable, signals: SignalValues) -> None:
        self._table = table
        self._signals = signals
        self.standard = table.sizes(signals, table.coverage)

    @cached_property
    def limits(self) -> Floats:
        return self._table.sizes(self._signals, 1.0)


class RegisterErrors:
    """The errors of heat meters' own registers, whose limits are a fixed part and a part of the rate."""

    def __init__(self, limits_by_register: Sequence[Sequence[Limit]]) -> None:
        places = (place for place, limits in enumerate(limits_by_register) for _ in limits)
        self._by_register = Groups(places, len(limits_by_register))
        all_limits = [limit for limits in limits_by_register for limit in limits]
        self._fixed = column(limit.fixed / limit.coverage for limit in all_limits)
        self._relative = column(limit.relative / limit.coverage for limit in all_limits)

    def standard(self, rates: Floats) -> Floats:
        """The standard uncertainty of each rate, by register and sample. It is 0 for a register without limits."""
        errors = self._fixed + self._relative * np.abs(pick(rates, self._by_register.owners))
        return np.sqrt(self._by_register.sum(errors * errors))
