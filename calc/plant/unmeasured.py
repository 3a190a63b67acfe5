"""The order of evidence for time that was not measured. Each sample of a measure gets one estimate at most."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Codes, Flags, Floats, Indices
from ..states import CircuitCause
from .groups import Groups, column, indices
from .measures import Key, Measures, MeasureValues
from .signals import Signals
from .spec import PlantSpec
from .totals import COMPUTED, ENERGY, MASS, PAIRED_FUEL, PAIRED_HEAT


@dataclass(frozen=True)
class Advances:
    """Estimates from what meters counted. Both are by sample, and NaN where nothing is booked on that basis."""

    by_register: Floats
    """By circuit of `Unmeasured.registered`."""
    by_counter: Floats
    """By measure of `Unmeasured.counted`."""


class Unmeasured:
    def __init__(self, spec: PlantSpec, measures: Measures, signals: Signals, counted: Collection[Key]) -> None:
        """`counted` holds the measures that have a counted flow."""

        def energy(name: str) -> Key:
            return Key("circuits", name, ENERGY)

        # A balance takes its members' estimates, and efficiency takes none.
        balances = {energy(balance.name) for balance in spec.balances()}
        unbooked = PAIRED_HEAT, PAIRED_FUEL, COMPUTED
        self.counted = [key for key in counted if key not in balances and key.name not in unbooked]
        self._counted_rows = indices(measures.row[key] for key in self.counted)
        self.registered = [circuit for circuit in spec.circuits if circuit.register and not circuit.is_sealed]
        """A sealed meter is not among them: its register is its counter."""
        self.registered_rows = indices(measures.row[energy(circuit.name)] for circuit in self.registered)
        self.register_channels = indices(signals.row[circuit.register or ""] for circuit in self.registered)
        self._both_ways = np.array([circuit.mode == "both" for circuit in self.registered], bool).reshape(-1, 1)
        """Of a circuit that heats and cools, a register counts the heating alone."""
        flows = [
            (place, measures.row[key])
            for place, circuit in enumerate(self.registered)
            for term in circuit.terms
            if (key := Key("nodes", term.flow, MASS)) in measures.row
        ]
        self._by_register = Groups((place for place, _ in flows), len(self.registered))
        self._flow_rows = indices(row for _, row in flows)
        circuit_row = {circuit.name: row for row, circuit in enumerate(spec.circuits)}
        self._balances = [
            _Balance(
                circuit=circuit_row[balance.name],
                measure=measures.row[energy(balance.name)],
                signs=column(sign for sign, _ in balance.members),
                members=indices(measures.row[energy(name)] for _, name in balance.members),
            )
            for balance in spec.balances()
        ]
        self._balance_rows = indices(balance.measure for balance in self._balances)

    def wanting(self, values: MeasureValues) -> Indices:
        """The samples in which a counter's advance may tell what was not measured."""
        return np.flatnonzero(np.isnan(values.measured[self._counted_rows]).any(axis=0))

    def choose(
        self, values: MeasureValues, register_power: Floats, samples: Indices, bridged: MeasureValues | None
    ) -> tuple[MeasureValues, Advances]:
        """Put the meters' advances before the fallbacks. `bridged` is the second evaluation, of `samples` alone."""
        unmeasured = np.isnan(values.measured)
        fallback = values.estimated.copy()
        by_counter = np.full(fallback.shape, np.nan)
        if bridged:
            # Where the second evaluation only repeats the first one's fallback, that stays the basis.
            repeats = np.isclose(bridged.estimated, fallback[:, samples], rtol=1e-9, atol=0.0)
            found = np.where(np.isnan(bridged.measured) & ~repeats, bridged.estimated, bridged.measured)
            by_counter[np.ix_(self._counted_rows, samples)] = found[self._counted_rows]
        # A heat meter stops counting when its own thermometer fails, so beside a flow its standing proves nothing.
        flows = _first(values.measured[self._flow_rows], by_counter[self._flow_rows])
        silent = (self._both_ways | self._by_register.max(flows > 0)) & (register_power == 0)
        by_register = np.full(fallback.shape, np.nan)
        by_register[self.registered_rows] = np.where(silent, np.nan, register_power)
        by_register[~unmeasured] = np.nan
        by_counter[~unmeasured | ~np.isnan(by_register)] = np.nan
        fallback[~np.isnan(by_register) | ~np.isnan(by_counter)] = np.nan
        advances = Advances(by_register[self.registered_rows], by_counter[self._counted_rows])
        return replace(values, estimated=fallback), advances

    def with_members(self, values: MeasureValues, cause: Codes, advances: Advances | None) -> MeasureValues:
        """Make each balance's estimate the sum of what its members measured or estimated."""
        if not self._balances or not np.isnan(values.measured[self._balance_rows]).any():
            return values
        known = values.measured.copy()
        if advances:
            known[self.registered_rows] = _first(known[self.registered_rows], advances.by_register)
            known[self._counted_rows] = _first(known[self._counted_rows], advances.by_counter)
        estimated = values.estimated.copy()
        estimated[self._balance_rows] = np.nan
        known = _first(known, estimated)
        for balance in self._balances:
            parts = balance.signs * known[balance.members]
            wanted: Flags = np.isnan(known[balance.measure]) & ~np.isnan(parts).all(axis=0)
            # A sum that the balance itself has rejected must not come back as an estimate.
            wanted &= cause[balance.circuit] <= CircuitCause.MEMBER_REJECTED.value
            estimated[balance.measure, wanted] = np.nansum(parts[:, wanted], axis=0)
            known[balance.measure, wanted] = estimated[balance.measure, wanted]
        return replace(values, estimated=estimated)


@dataclass(frozen=True)
class _Balance:
    circuit: int
    measure: int
    signs: Floats
    members: Indices
    """The rows of their energy among the measures."""


def _first(preferred: Floats, other: Floats) -> Floats:
    return np.where(np.isnan(preferred), other, preferred)
