"""What is served of the site, its circuits, nodes and signals. A SCADA is configured from this, so nothing may move."""

from typing import NamedTuple

import numpy as np

from ...calc.states import State
from ...config.published import ARCHIVED, LIVE, NOTHING, PUBLISHED, Need, published

STATES = ", ".join(f"{state.value} {state.key}" for state in State)


class Variable(NamedTuple):
    """What OPC UA serves."""

    name: str
    type: str
    meaning: str


class Point(NamedTuple):
    """What Modbus serves."""

    offset: int
    """In registers, from the start of its block."""
    name: str
    type: str
    meaning: str
    part_of: str | None = None
    """The total of which it is the whole part, if its type is an integer, or else the rest."""

    @property
    def registers(self) -> int:
        return np.dtype(self.type).itemsize // 2


class Block(NamedTuple):
    first: int
    """The register at which slot 0 would begin."""
    size: int
    slots: range
    points: tuple[Point, ...]

    def address(self, slot: int) -> int:
        return self.first + self.size * slot


def _live(section: str, key: str, offset: int) -> Point:
    return Point(offset, key, "float32", published(section, LIVE)[key].meaning)


def _total(section: str, key: str, offset: int, meaning: str = "all {} in the ledger") -> Point:
    """An archived quantity, over the whole ledger."""
    return Point(offset, key, "float64", meaning.format(published(section, ARCHIVED)[key].meaning))


_SITE = (
    Point(0, "metering", "uint16", "1 while readings are being booked, else 0"),
    Point(1, "alarms", "uint16", "number of active alarms"),
    Point(2, "time_s", "uint32", "time of the last cycle, in seconds since 1970 UTC"),
    Point(4, "cycles", "uint32", "cycles since the start: a heartbeat"),
)
_CIRCUIT = (
    Point(0, "state", "uint16", STATES),
    Point(1, "alarms", "uint16", "number of its active alarms"),
    _live("circuits", "power_kw", 2),
    _live("circuits", "power_u95_kw", 4),
    _live("circuits", "estimated_kw", 6),
    _live("circuits", "leak_kg_s", 8),
    _live("circuits", "leak_u95_kg_s", 10),
    _live("circuits", "efficiency_percent", 12),
    _live("circuits", "efficiency_u95_percent", 14),
    _total("circuits", "energy_gj", 16),
    _total("circuits", "energy_u95_gj", 20, meaning="{}"),
    _total("circuits", "estimated_gj", 24, meaning="all {}, which energy_gj leaves out"),
    Point(28, "energy_whole_gj", "int32", "energy_gj, rounded down", part_of="energy_gj"),
    Point(30, "energy_fraction_gj", "float32", "the rest of energy_gj", part_of="energy_gj"),
    _total("circuits", "total_gj", 32),
    _total("circuits", "heating_gj", 36),
    _total("circuits", "cooling_gj", 40),
    Point(44, "total_whole_gj", "int32", "total_gj, rounded down", part_of="total_gj"),
    Point(46, "total_fraction_gj", "float32", "the rest of total_gj", part_of="total_gj"),
)
_NODE = (
    Point(0, "state", "uint16", STATES),
    _live("nodes", "temperature_c", 2),
    _live("nodes", "pressure_mpa", 4),
    _live("nodes", "density_kg_m3", 6),
    _live("nodes", "enthalpy_kj_kg", 8),
    _live("nodes", "mass_flow_kg_s", 10),
    _live("nodes", "mass_flow_u95_percent", 12),
    _live("nodes", "standard_flow_m3_s", 14),
    _live("nodes", "standard_flow_u95_percent", 16),
    _total("nodes", "mass_t", 18),
    _total("nodes", "standard_volume_m3", 22),
    Point(26, "mass_whole_t", "int32", "mass_t, rounded down", part_of="mass_t"),
    Point(28, "mass_fraction_t", "float32", "the rest of mass_t", part_of="mass_t"),
)
_SIGNAL = (Point(0, "value", "float32", "its reading, in the unit that the site file gives it"),)
BLOCKS = {
    "site": Block(0, 50, range(1), _SITE),
    "circuits": Block(0, 50, range(1, 600), _CIRCUIT),
    "nodes": Block(30000, 32, range(1, 1101), _NODE),
    "signals": Block(65232, 2, range(1, 151), _SIGNAL),
}


def _variables(section: str) -> tuple[Variable, ...]:
    """OPC UA needs no offset, so it also serves the live quantities that have none. Its numbers need no splitting."""
    points = BLOCKS[section].points
    variables = {point.name: Variable(point.name, point.type, point.meaning) for point in points if not point.part_of}
    for key, quantity in published(section, LIVE).items() if section in PUBLISHED else ():
        variables.setdefault(key, Variable(key, "float32", quantity.meaning))
    return tuple(variables.values())


def _needs(section: str) -> dict[str, Need]:
    of_key = {quantity.key: quantity.needs for quantity in PUBLISHED.get(section, ())}
    keys = {point.name: point.part_of or point.name for point in BLOCKS[section].points}
    keys |= {variable.name: variable.name for variable in VARIABLES[section]}
    return {name: of_key.get(key, NOTHING) for name, key in keys.items()}


def _totals(section: str) -> list[str]:
    live = published(section, LIVE)
    return [key for point in BLOCKS[section].points if (key := point.name) in published(section) and key not in live]


VARIABLES = {section: _variables(section) for section in BLOCKS}
NEEDS = {section: _needs(section) for section in BLOCKS}
"""By section and name, what a circuit or node needs in order to have each point and variable."""
TOTALS = {section: _totals(section) for section in PUBLISHED}
"""The keys of the archived quantities that are served."""
