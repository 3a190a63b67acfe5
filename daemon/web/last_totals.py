"""The totals that sealed meters last gave. A sample holds a total only when it is new, so they are kept here."""

from typing import NamedTuple, TypedDict

import numpy as np

from ...calc.arrays import Floats, Indices, Times
from ...calc.plant.groups import indices
from ..compiled import CompiledSite
from ..metering.live import Cycle


class LastTotal(TypedDict):
    """As the meter's own display shows it. Both are None until it has been read."""

    value: float | None
    unit: str
    time: str | None


class _Register(NamedTuple):
    circuit: str
    key: str
    unit: str


class _Kept(NamedTuple):
    """The arrays are by register, and are never changed."""

    compiled: CompiledSite | None
    places: dict[_Register, int]
    columns: Indices
    values: Floats
    times: Times


class LastTotals:
    """`see` belongs to the polling loop, and any thread may call `of`."""

    def __init__(self) -> None:
        self._kept = _Kept(None, {}, indices([]), np.zeros(0), np.zeros(0, np.int64))

    def see(self, cycle: Cycle) -> None:
        kept = self._kept if self._kept.compiled is cycle.compiled else self._carried_to(cycle.compiled)
        if kept.places:
            values = cycle.readings.values[-1, kept.columns]
            is_new = ~np.isnan(values)
            kept = kept._replace(
                values=np.where(is_new, values, kept.values), times=np.where(is_new, cycle.time, kept.times)
            )
        self._kept = kept

    def _carried_to(self, compiled: CompiledSite) -> _Kept:
        """A reload keeps the total of each register that still has its name and unit."""
        old = self._kept
        registers = [
            _Register(name, key, register.own_unit.text)
            for name, circuit in compiled.site.circuits.items()
            if circuit.is_sealed
            for key, register in circuit.registers()
            if not register.per_row and register.value is None
        ]
        earlier = indices(old.places.get(register, -1) for register in registers)
        return _Kept(
            compiled=compiled,
            places={register: place for place, register in enumerate(registers)},
            columns=indices(compiled.plant.signals.column[f"{one.circuit}.{one.key}"] for one in registers),
            values=np.append(old.values, np.nan)[earlier],
            times=np.append(old.times, 0)[earlier],
        )

    def of(self, compiled: CompiledSite, circuit: str) -> dict[str, LastTotal]:
        """By the key of each register in the site file. Only a sealed meter has any."""
        kept = self._kept
        written = compiled.site.circuits[circuit]
        found: dict[str, LastTotal] = {}
        for key, register in written.registers() if written.is_sealed else ():
            unit = register.own_unit.text
            place = kept.places.get(_Register(circuit, key, unit))
            if place is None or np.isnan(kept.values[place]):
                found[key] = {"value": None, "unit": unit, "time": None}
            else:
                time = compiled.calendar.iso(kept.times.item(place))
                found[key] = {"value": kept.values.item(place), "unit": unit, "time": time}
        return found
