"""The published quantities. The JSON, InfluxDB's points, metrics, SCADA and alarm limits all read this one table.

A live quantity is computed in `daemon/figures/live.py`, and an archived one in `daemon/figures/amounts.py`.
"""

from collections.abc import Callable
from enum import Flag, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from .plant.fluids import Needs
from .units import Kind

if TYPE_CHECKING:
    from ..calc.arrays import Floats
    from .site import Site


class Scale(NamedTuple):
    """A unit in which figures are published. It has a multiplier beside its divisor, because 0.01 is not exact."""

    text: str
    kind: Kind
    divisor: float = 1.0
    multiplier: float = 1.0
    offset: float = 0.0

    def from_si(self, values: "Floats") -> "Floats":
        """It runs for every quantity in every cycle, so the steps that change nothing are skipped."""
        if self.offset:
            values = values - self.offset
        if self.multiplier != 1:
            values = values * self.multiplier
        return values if self.divisor == 1 else values / self.divisor


CELSIUS = Scale("degC", Kind.TEMPERATURE, offset=273.15)
MPA = Scale("MPa", Kind.PRESSURE, divisor=1e6)
KG_M3 = Scale("kg/m3", Kind.DENSITY)
KJ_KG = Scale("kJ/kg", Kind.ENTHALPY, divisor=1e3)
KG_S = Scale("kg/s", Kind.MASS_FLOW)
M3_S = Scale("m3/s", Kind.VOLUME_FLOW)
TONNES = Scale("t", Kind.MASS, divisor=1e3)
M3 = Scale("m3", Kind.VOLUME)
KW = Scale("kW", Kind.POWER, divisor=1e3)
GJ = Scale("GJ", Kind.ENERGY, divisor=1e9)
SECONDS = Scale("s", Kind.TIME)
DEGREE_DAYS = Scale("K", Kind.TEMPERATURE)
"""A sum of temperature differences, one for each day."""
DAYS = Scale("days", Kind.TIME, divisor=86400.0)
PERCENT = Scale("%", Kind.FRACTION, multiplier=100.0)


class Need(NamedTuple):
    """What a node or circuit must have for a quantity to exist."""

    lacking: str
    """What to tell a user who asks for the quantity of one that does not have it."""
    is_met: Callable[["Site", str], bool]
    """Takes the site, and the name of a node or circuit."""
    is_listed: Callable[[Any], bool] = lambda _: True
    """Takes a node or circuit of the compiled plant. If false, the live JSON leaves the key out in place of a null."""


def _has_leak(site: "Site", name: str) -> bool:
    circuit = site.circuits[name]
    both_metered = circuit.returns and all(site.nodes[line].metering for line in circuit.supply + circuit.returns)
    return bool(both_metered or circuit.makeup)


def _compares_register(site: "Site", name: str) -> bool:
    circuit = site.circuits[name]
    return bool(circuit.compared_terms(site.nodes) if circuit.is_sealed else circuit.heat_register)


def _has_return_curve(site: "Site", name: str) -> bool:
    schedule = site.circuits[name].schedule
    return bool(schedule and schedule.returns)


def _has_pressure(site: "Site", name: str) -> bool:
    """That of saturated steam follows from its temperature."""
    node = site.nodes[name]
    return bool(node.pressure or (node.temperature and node.fluid_row.needs is Needs.EITHER))


NOTHING = Need("", lambda site, name: True)
FLUID = Need(
    "it needs 'temperature' and 'pressure'",
    lambda site, name: bool(site.nodes[name].temperature or site.nodes[name].pressure),
)
PRESSURE = Need("it needs 'pressure'", _has_pressure)
METER = Need("it needs 'dp', 'flow' or 'counter'", lambda site, name: bool(site.nodes[name].metering))
GAS_METER = Need(
    "only metered natural gas has one",
    lambda site, name: METER.is_met(site, name) and site.nodes[name].fluid_row.is_fuel,
    is_listed=lambda node: node.is_fuel,
)
LEAK_METERS = Need("it needs meters in both supply and return, or a 'makeup'", _has_leak)
FUEL = Need(
    "it needs 'fired_by'",
    lambda site, name: bool(site.circuits[name].fired_by),
    is_listed=lambda circuit: bool(circuit.fired_by),
)
HEAT_REGISTER = Need("it needs a 'heat_register', and lines to compare that with", _compares_register)
SCHEDULE = Need("it needs a 'schedule'", lambda site, name: bool(site.circuits[name].schedule))
RETURN_CURVE = Need("it needs a 'schedule' with a 'return'", _has_return_curve)


class When(Flag):
    LIVE = auto()
    """It has a value at each sample."""
    ARCHIVED = auto()
    """It has a value for each hour, day or month."""


LIVE = When.LIVE
ARCHIVED = When.ARCHIVED


class Published(NamedTuple):
    key: str
    """Its name everywhere. It ends in the unit, and never changes once it is released."""
    unit: Scale
    meaning: str
    when: When
    needs: Need = NOTHING
    limit: str | None = None
    """The `value` by which an alarm limit watches it. Only a live quantity can have one."""


_U95 = "its uncertainty (k = 2)"

PUBLISHED: dict[str, tuple[Published, ...]] = {
    "nodes": (
        Published("mass_t", TONNES, "measured mass", ARCHIVED, METER),
        Published("mass_u95_t", TONNES, _U95, ARCHIVED, METER),
        Published("estimated_t", TONNES, "estimated mass", ARCHIVED, METER),
        Published("volume_m3", M3, "measured volume", ARCHIVED, METER),
        Published("temperature_c", CELSIUS, "temperature", LIVE | ARCHIVED, FLUID, limit="temperature"),
        Published("pressure_mpa", MPA, "absolute pressure", LIVE | ARCHIVED, PRESSURE, limit="pressure"),
        Published("density_kg_m3", KG_M3, "density", LIVE, FLUID, limit="density"),
        Published("enthalpy_kj_kg", KJ_KG, "specific enthalpy", LIVE, FLUID, limit="enthalpy"),
        Published("mass_flow_kg_s", KG_S, "mass flow", LIVE, METER, limit="mass_flow"),
        Published("mass_flow_u95_percent", PERCENT, _U95, LIVE, METER, limit="mass_flow_uncertainty"),
        Published("standard_flow_m3_s", M3_S, "flow at standard conditions", LIVE, GAS_METER, limit="standard_flow"),
        Published("standard_flow_u95_percent", PERCENT, _U95, LIVE, GAS_METER),
        Published("standard_volume_m3", M3, "measured standard volume", ARCHIVED, GAS_METER),
        Published("standard_volume_u95_m3", M3, _U95, ARCHIVED, GAS_METER),
    ),
    "circuits": (
        Published("power_kw", KW, "measured power", LIVE, limit="power"),
        Published("power_u95_kw", KW, _U95, LIVE),
        Published("estimated_kw", KW, "power that rests on a fallback", LIVE),
        Published("leak_kg_s", KG_S, "supply less return, or make-up", LIVE, LEAK_METERS, limit="leak"),
        Published("leak_u95_kg_s", KG_S, _U95, LIVE, LEAK_METERS),
        Published("energy_gj", GJ, "measured energy", ARCHIVED),
        Published("energy_u95_gj", GJ, _U95, ARCHIVED),
        Published("estimated_gj", GJ, "estimated energy", ARCHIVED),
        Published("estimated_s", SECONDS, "time for which energy was estimated", ARCHIVED),
        Published("estimated_by_heat_register_gj", GJ, "estimated from the heat meter's register", ARCHIVED),
        Published("estimated_by_counter_gj", GJ, "estimated from a counter's advance", ARCHIVED),
        Published("estimated_by_fallback_gj", GJ, "estimated from a signal's fallback", ARCHIVED),
        Published("estimated_by_estimate_gj", GJ, "estimated by the circuit's 'estimate'", ARCHIVED),
        Published("estimated_by_members_gj", GJ, "estimated from a balance's members", ARCHIVED),
        Published("adjusted_gj", GJ, "energy that the parties agreed to add", ARCHIVED),
        Published("total_gj", GJ, "measured, estimated and adjusted energy", ARCHIVED),
        Published("heating_gj", GJ, "measured heating", ARCHIVED),
        Published("cooling_gj", GJ, "measured cooling", ARCHIVED),
        Published("peak_kw", KW, "highest hourly mean of power", ARCHIVED),
        Published("leak_t", TONNES, "leaked mass", ARCHIVED, LEAK_METERS),
        Published("leak_u95_t", TONNES, _U95, ARCHIVED, LEAK_METERS),
        Published("heat_register_gj", GJ, "energy by the heat meter's own register", ARCHIVED, HEAT_REGISTER),
        Published("heat_register_s", SECONDS, "time that the register's figure covers", ARCHIVED, HEAT_REGISTER),
        Published("efficiency_percent", PERCENT, "heat over fuel", LIVE | ARCHIVED, FUEL, limit="efficiency"),
        Published("efficiency_u95_percent", PERCENT, f"{_U95}, in percentage points", LIVE | ARCHIVED, FUEL),
        Published("outdoor_c", CELSIUS, "mean outdoor temperature", ARCHIVED, SCHEDULE),
        Published("degree_days", DEGREE_DAYS, "heating degree days", ARCHIVED, SCHEDULE),
        Published("degree_days_base_c", CELSIUS, "their base", ARCHIVED, SCHEDULE),
        Published("degree_days_counted", DAYS, "days that they come from", ARCHIVED, SCHEDULE),
        Published("supply_judged_s", SECONDS, "time in which the supply was judged", ARCHIVED, SCHEDULE),
        Published("supply_above_s", SECONDS, "time in which the supply was too hot", ARCHIVED, SCHEDULE),
        Published("supply_below_s", SECONDS, "time in which the supply was too cold", ARCHIVED, SCHEDULE),
        Published("supply_actual_c", CELSIUS, "mean supply temperature in the judged time", ARCHIVED, SCHEDULE),
        Published("supply_target_c", CELSIUS, "mean of the supply's curve in that time", ARCHIVED, SCHEDULE),
        Published("return_judged_s", SECONDS, "time in which the return was judged", ARCHIVED, RETURN_CURVE),
        Published("return_above_s", SECONDS, "time in which the return was too hot", ARCHIVED, RETURN_CURVE),
        Published("return_actual_c", CELSIUS, "mean return temperature in the judged time", ARCHIVED, RETURN_CURVE),
        Published("return_target_c", CELSIUS, "mean of the return's curve in that time", ARCHIVED, RETURN_CURVE),
    ),
}
"""By section, in the order of the JSON's keys."""


def published(section: str, when: When = LIVE | ARCHIVED) -> dict[str, Published]:
    """The quantities of "nodes" or of "circuits", by key."""
    return {quantity.key: quantity for quantity in PUBLISHED[section] if quantity.when & when}
