"""What is served of the site and of each circuit and node. A SCADA is configured from this, so nothing may move."""

from typing import NamedTuple

import numpy as np

from ...calc.states import State

STATES = ", ".join(f"{state.value} {state.key}" for state in State)


class Point(NamedTuple):
    offset: int
    """In registers, from the start of its block."""
    name: str
    type: str
    meaning: str
    only_modbus: bool = False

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


_SITE = (
    Point(0, "metering", "uint16", "1 while readings are being booked, else 0"),
    Point(1, "alarms", "uint16", "number of active alarms"),
    Point(2, "time_s", "uint32", "time of the last cycle, in seconds since 1970 UTC"),
    Point(4, "cycles", "uint32", "cycles since the start: a heartbeat"),
)
_CIRCUIT = (
    Point(0, "state", "uint16", STATES),
    Point(1, "alarms", "uint16", "number of its active alarms"),
    Point(2, "power_kw", "float32", "measured power"),
    Point(4, "power_u95_kw", "float32", "its uncertainty (k = 2)"),
    Point(6, "estimated_kw", "float32", "power that rests on a fallback"),
    Point(8, "leak_kg_s", "float32", "supply less return, or make-up"),
    Point(10, "leak_u95_kg_s", "float32", "its uncertainty (k = 2)"),
    Point(12, "efficiency_percent", "float32", "heat over fuel"),
    Point(14, "efficiency_u95_percent", "float32", "its uncertainty (k = 2), in percentage points"),
    Point(16, "energy_gj", "float64", "all measured energy in the ledger"),
    Point(20, "energy_u95_gj", "float64", "its uncertainty (k = 2)"),
    Point(24, "estimated_gj", "float64", "all estimated energy, which energy_gj leaves out"),
    Point(28, "energy_whole_gj", "int32", "energy_gj, rounded down", only_modbus=True),
    Point(30, "energy_fraction_gj", "float32", "the rest of energy_gj", only_modbus=True),
)
_NODE = (
    Point(0, "state", "uint16", STATES),
    Point(2, "temperature_c", "float32", "temperature"),
    Point(4, "pressure_mpa", "float32", "absolute pressure"),
    Point(6, "density_kg_m3", "float32", "density"),
    Point(8, "enthalpy_kj_kg", "float32", "specific enthalpy"),
    Point(10, "mass_flow_kg_s", "float32", "mass flow"),
    Point(12, "mass_flow_u95_percent", "float32", "its uncertainty (k = 2)"),
    Point(14, "standard_flow_m3_s", "float32", "flow at standard conditions"),
    Point(16, "standard_flow_u95_percent", "float32", "its uncertainty (k = 2)"),
    Point(18, "mass_t", "float64", "all measured mass in the ledger"),
    Point(22, "standard_volume_m3", "float64", "all measured standard volume in the ledger"),
    Point(26, "mass_whole_t", "int32", "mass_t, rounded down", only_modbus=True),
    Point(28, "mass_fraction_t", "float32", "the rest of mass_t", only_modbus=True),
)
BLOCKS = {
    "site": Block(0, 50, range(1), _SITE),
    "circuits": Block(0, 50, range(1, 600), _CIRCUIT),
    "nodes": Block(30000, 32, range(1, 1101), _NODE),
}
