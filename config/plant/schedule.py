"""A circuit's temperature schedule: what its supply and return should be at each outdoor temperature."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field, PlainValidator

from ..base import Context, Mistake, Model, Text, quantity, suggest
from ..units import Kind, parse_number, parse_quantity
from .free_signal import FreeSignal

if TYPE_CHECKING:
    from ..site import Site
    from .circuit import Circuit
    from .node import Node

Points = tuple[tuple[float, float], ...]
"""Pairs of the outdoor temperature and the line's, in °C."""

_ZERO_CELSIUS = 273.15
_OUTDOOR_C = (-70.0, 50.0)
_LINE_C = (5.0, 250.0)
_BASE_C = (0.0, 30.0)
_WIDEST_TOLERANCE = 50.0
_EXAMPLE = "[[-20, 130], [8, 70]]"


def _celsius(written: object) -> float:
    """A bare number is in °C."""
    if isinstance(written, bool) or not isinstance(written, str | int | float):
        raise ValueError(f"should be a temperature in degC, not {written!r}")
    if not isinstance(written, str):
        return float(written)
    try:
        return parse_number(written)
    except ValueError:
        return round(parse_quantity(written, Kind.TEMPERATURE).si - _ZERO_CELSIUS, 9)


def _within(value: float, limits: tuple[float, float]) -> bool:
    return limits[0] <= value <= limits[1]


def _point(written: object) -> tuple[float, float]:
    if not isinstance(written, list | tuple) or len(written) != 2:
        raise ValueError(
            f"each point is [outdoor, water] in degC, as in {_EXAMPLE}, not {written!r}; write 47.5 and not 47,5"
        )
    outdoor, water = map(_celsius, written)
    shown = f"[{outdoor:g}, {water:g}]"
    if _within(outdoor, _OUTDOOR_C) and _within(water, _LINE_C) and water > outdoor:
        return outdoor, water
    if _within(water, _OUTDOOR_C) and _within(outdoor, _LINE_C) and outdoor > water:
        raise ValueError(f"{shown} looks swapped; the outdoor temperature comes first: [{water:g}, {outdoor:g}]")
    raise ValueError(
        f"{shown} cannot be a point in degC: the outdoor temperature should be from {_OUTDOOR_C[0]:g} to "
        f"{_OUTDOOR_C[1]:g}, and the water's from {_LINE_C[0]:g} to {_LINE_C[1]:g} and above it"
    )


def _points(written: object) -> Points:
    if not isinstance(written, list | tuple) or len(written) < 2:
        raise ValueError(f"should be two or more points [outdoor, water] in degC, such as {_EXAMPLE}")
    points = tuple(map(_point, written))
    for (colder, _), (warmer, _) in pairwise(points):
        if warmer == colder:
            raise ValueError(f"has two points for {colder:g} degC outdoors; keep one of them")
        if warmer < colder:
            raise ValueError(f"list the points from the coldest weather to the warmest; {warmer:g} follows {colder:g}")
    return points


def _base(written: object) -> float:
    if not _within(base := _celsius(written), _BASE_C):
        raise ValueError(f"should be from {_BASE_C[0]:g} to {_BASE_C[1]:g} degC, such as '18 degC', not {written!r}")
    return base


Curve = Annotated[Points, PlainValidator(_points, json_schema_input_type=list[tuple[float | str, float | str]])]


def _at(points: Points, outdoor: float) -> float:
    return float(np.interp(outdoor, *np.array(points).T))


class Schedule(Model):
    """The curves are straight between their points, and flat beyond their ends."""

    outdoor: Text
    """The name of the outdoor temperature, under `signals`."""
    supply: Curve
    """Points of [outdoor, supply] in °C, from the coldest weather to the warmest."""
    returns: Curve | None = Field(None, alias="return")
    """Likewise, the warmest that the return may be."""
    tolerance: Annotated[float, quantity(Kind.TEMPERATURE)] = 3.0
    """How far a temperature may be from its curve; 3 K if left out."""
    degree_days_base: Annotated[float, PlainValidator(_base, json_schema_input_type=str | float)] = 18.0
    """Degree days count by how much a day's mean outdoor temperature is below this; 18 degC if left out."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.tolerance > _WIDEST_TOLERANCE:
            yield "tolerance", f"should be at most {_WIDEST_TOLERANCE:g} K, such as '3 K'"
        # A return curve may well rise, where the supply is held level for hot tap water.
        if self.supply[-1][1] > self.supply[0][1]:
            yield "supply", f"is hotter in warm weather than in cold; it should fall, as {_EXAMPLE} does"
        for outdoor, _ in sorted(self.supply + self.returns) if self.returns else ():
            supply = _at(self.supply, outdoor)
            if self.returns and (back := _at(self.returns, outdoor)) >= supply:
                found = f"at {outdoor:g} degC outdoors it is {back:g} degC, and the supply {supply:g} degC"
                yield "return", f"should lie below 'supply', but {found}; are the two swapped?"
                return


def schedule_mistakes(site: "Site") -> Iterator[Mistake]:
    for name, circuit in site.circuits.items():
        if circuit.schedule:
            path = ("circuits", name, "schedule")
            if wrong := _unsuited_signal(circuit.schedule.outdoor, site.free_signals):
                yield (*path, "outdoor"), wrong
            if wrong := _unsuited_circuit(circuit, site.nodes, has_return=bool(circuit.schedule.returns)):
                yield path, wrong


def _unsuited_signal(name: str, signals: Mapping[str, FreeSignal]) -> str | None:
    if name not in signals:
        temperatures = [known for known, signal in signals.items() if signal.kind is Kind.TEMPERATURE]
        advice = suggest(name, temperatures) if temperatures else "add the outdoor thermometer there"
        return f"there is no signal {name!r} under 'signals'; {advice}"
    if signals[name].kind is not Kind.TEMPERATURE:
        unit = signals[name].own_unit.text
        found = f"its unit is {unit}" if unit else "it has no 'unit'"
        return f"{name!r} is no temperature: {found}; it should be degC, degF or K"
    return None


def _unsuited_circuit(circuit: "Circuit", nodes: Mapping[str, "Node"], has_return: bool) -> str | None:
    if circuit.scheme in ("fuel", "balance"):
        return f"the scheme '{circuit.scheme}' has no supply of water to judge; move it to the circuit of a heat main"
    if circuit.mode in ("cooling", "both") or circuit.cooling_register:
        return "is only for a circuit that heats and never cools"
    lines = {"supply": circuit.supply, "return": circuit.returns} if has_return else {"supply": circuit.supply}
    for role, names in lines.items():
        if len(names) != 1:
            cure = "; give each main a circuit of its own" * bool(names)
            return f"its '{role}' curve needs a circuit with one '{role}' node{cure}"
        if not nodes[names[0]].temperature:
            return f"needs a 'temperature' in {names[0]!r}"
    return None
