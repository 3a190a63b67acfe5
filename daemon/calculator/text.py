"""An operating point as text: results rounded to their uncertainty, and to six digits for checking a flow computer."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...calc.fluids.dry_gas import METHODS
from ...calc.meters.devices import DEVICES
from ...calc.schemes import SCHEMES
from ..language.numbers import decimals_for, fixed, plus_minus, significant, two_digits
from .operating_point import OperatingPoint

Figures = Mapping[str, Any]

# JSON key, name, symbol, unit, and the factor from the key's unit to that one.
_NODE_ROWS = (
    ("temperature_c", "temperature", "t", "°C", 1.0),
    ("pressure_mpa", "absolute pressure", "p", "MPa", 1.0),
    ("density_kg_m3", "density", "ρ", "kg/m³", 1.0),
    ("dry_density_kg_m3", "density of dry part", "ρd", "kg/m³", 1.0),
    ("standard_density_kg_m3", "standard density", "ρc", "kg/m³", 1.0),
    ("absolute_humidity_kg_m3", "absolute humidity", "f", "g/m³", 1e3),
    ("vapour_pressure_kpa", "water vapour pressure", "φpv", "kPa", 1.0),
    ("compressibility_factor", "compressibility", "Z", "", 1.0),
    ("compressibility_ratio", "ratio Z/Zc", "K", "", 1.0),
    ("viscosity_pa_s", "viscosity", "μ", "µPa·s", 1e6),
    ("isentropic_exponent", "isentropic exponent", "κ", "", 1.0),
    ("enthalpy_kj_kg", "enthalpy", "h", "kJ/kg", 1.0),
    ("heating_value_mj_m3", "heating value", "H", "MJ/m³", 1.0),
    ("dp_kpa", "differential pressure", "Δp", "kPa", 1.0),
    ("working_bore_mm", "bore at t", "d", "mm", 1.0),
    ("working_diameter_mm", "pipe diameter at t", "D", "mm", 1.0),
    ("beta", "diameter ratio", "β", "", 1.0),
    ("velocity_of_approach", "velocity of approach", "E", "", 1.0),
    ("reynolds", "Reynolds number", "Re", "", 1.0),
    ("discharge_coefficient", "discharge coefficient", "C", "", 1.0),
    ("expansibility", "expansibility", "ε", "", 1.0),
    ("edge_factor", "edge factor", "Kp", "", 1.0),
    ("roughness_factor", "roughness factor", "Ksh", "", 1.0),
    ("loss_kpa", "pressure loss", "Δω", "kPa", 1.0),
    ("mass_flow_kg_s", "mass flow", "qm", "kg/s", 1.0),
    ("standard_flow_m3_s", "standard flow", "qc", "m³/h", 3600.0),
)
_PER_KW = {"GJ": ("GJ/h", 3.6e-3), "Gcal": ("Gcal/h", 3.6e-3 / 4.1868), "MWh": ("MW", 1e-3)}
_VERDICTS = {"inside": "within tolerance", "above": "too hot", "below": "too cold"}
_DIGITS = 6


def point_text(point: OperatingPoint) -> str:
    figures = point.figures()
    settings = point.site.site
    heading = [
        f"{settings.name}: {settings.standard}, uncertainty method {settings.uncertainty.method}",
        "± is an expanded uncertainty (k = 2); u is a standard one.",
    ]
    signals = (_signal(point, name, signal) for name, signal in figures["signals"].items())
    nodes = (_node(point, name, node) for name, node in figures["nodes"].items())
    circuits = (_circuit(point, name, circuit) for name, circuit in figures["circuits"].items())
    return "\n\n".join("\n".join(block) for block in (heading, *signals, *nodes, *circuits))


def _signal(point: OperatingPoint, name: str, signal: Figures) -> Iterator[str]:
    formula = point.signals[name].formula
    title = f"Signal {name}" + (f" = {' '.join(formula.split())}" if formula else "")
    unit = signal["unit"]
    if signal["value"] is None:
        yield from _heading(title, {"state": "no value", "reason": signal["reason"]})
        if signal["estimate"] is not None:
            yield f"  Estimate, by fallback: {_value(signal['estimate'])} {unit}".rstrip()
        return
    # Unlike a flow, a signal may be a temperature in °C, of which a percentage says nothing.
    if signal["u95"] is None:
        yield f"{title}: {signal['value']:.9g} {unit}".rstrip() + ", of unknown uncertainty"
    elif signal["u95"]:
        yield f"{title}: {plus_minus(signal['value'], signal['u95'])} {unit}".rstrip()
    else:
        yield f"{title}: {signal['value']:.9g} ± 0 {unit}".rstrip()
    if formula and signal["u95"]:
        yield f"  unrounded: {signal['value']:.9g} {unit}".rstrip()
    if formula or len(signal["budget"]) > 1:
        yield from _budget(signal["budget"], "u", f"u, {unit}" if unit else "u")
    if formula:
        yield from _omitted(signal["omitted_sources"])


def _node(point: OperatingPoint, name: str, node: Figures) -> Iterator[str]:
    model = point.site.nodes[name]
    meter = f", {DEVICES[model.meter.type].title}" if model.meter else ""
    method = f" by {METHODS[model.gas.fluid_model().method].title}" if model.gas else ""
    yield from _heading(f"Node {name} ({model.fluid_text}{method}{meter})", node)
    for key, label, symbol, unit, factor in _NODE_ROWS:
        if node.get(key) is not None and not (model.gas and key == "enthalpy_kj_kg"):
            yield _row(label, symbol, node[key] * factor, unit, _also(point, name, key, node[key]))
    if not node["mass_flow_kg_s"]:
        return
    if model.gas:
        yield _flow("Dry mass flow", node["mass_flow_kg_s"] * 3600, node["mass_flow_u95_percent"], "kg/h")
        yield _flow("Dry standard flow", node["standard_flow_m3_s"] * 3600, node["standard_flow_u95_percent"], "m³/h")
    else:
        yield _flow("Flow", node["mass_flow_kg_s"] * 3.6, node["mass_flow_u95_percent"], "t/h")
    yield from _budget(node["standard_flow_budget" if model.gas else "budget"], "u_percent", "u, %")
    yield from _omitted(node["omitted_sources"])


def _flow(label: str, flow: float, percent: float | None, unit: str) -> str:
    return _result(label, flow, None if percent is None else abs(flow) * percent / 100, unit)


def _also(point: OperatingPoint, node: str, key: str, value: float) -> str:
    """The same figure in the unit that the plant's own instruments show, or what it refers to."""
    if gas := point.site.nodes[node].gas:
        notes = {
            "heating_value_mj_m3": gas.heating_value_basis,
            "mass_flow_kg_s": "dry part",
            "standard_flow_m3_s": f"dry part, at {gas.reference_temperature - 273.15:.4g} °C and 101.325 kPa",
        }
        if key in notes:
            return notes[key]
    if key == "mass_flow_kg_s":
        return f"{_value(value * 3.6)} t/h"
    if key not in ("dp_kpa", "loss_kpa"):
        return ""
    transmitter = point.dp_signal(node)
    unit = point.signals[transmitter].own_unit
    own = "" if unit.text == "kPa" else f"{_value(unit.from_si(value * 1e3))} {unit.text}"
    meter = point.site.nodes[node].meter
    if key == "loss_kpa" and meter and meter.type.startswith("venturi"):
        return f"{own} at most".strip()
    stacked = key == "dp_kpa" and len(point.site.nodes[node].dp) > 1
    return f"{own} from {transmitter}".strip() if stacked else own


def _schedule(schedule: Figures) -> Iterator[str]:
    if schedule["outdoor_c"] is None:
        yield "  Schedule: not judged, because the outdoor temperature is missing"
        return
    yield f"  Schedule at {schedule['outdoor_c']:.6g} °C outdoors, with a tolerance of {schedule['tolerance_k']:g} K:"
    for role in ("supply", "return"):
        if line := schedule[role]:
            found = "not judged"
            if line["verdict"]:
                found = f"{line['temperature_c']:.2f} °C ({line['deviation_k']:+.2f} K), {_VERDICTS[line['verdict']]}"
            yield f"    {role}: the curve gives {line['target_c']:.2f} °C; it is {found}"


def _circuit(point: OperatingPoint, name: str, circuit: Figures) -> Iterator[str]:
    scheme = point.site.circuits[name].scheme
    yield from _heading(f"Circuit {name} ({scheme}: {SCHEMES[scheme].formula})", circuit)
    unit, factor = _PER_KW[point.site.site.energy_unit]
    for key, label in (("power_kw", "power"), ("estimated_kw", "estimate, by fallback")):
        if circuit[key] is not None:
            yield _row(label, "W", circuit[key], "kW", f"{_value(circuit[key] * factor)} {unit}")
    if "schedule" in circuit:
        yield from _schedule(circuit["schedule"])
    if not circuit["power_kw"] and not circuit["budget"]:
        return
    if circuit["leak_kg_s"] is not None:
        u95 = circuit["leak_u95_kg_s"]
        yield f"  Leak: {plus_minus(circuit['leak_kg_s'] * 3.6, u95 and u95 * 3.6)} t/h"
    basis = f", by the {circuit['heating_value_basis']} heating value" if "heating_value_basis" in circuit else ""
    if circuit.get("efficiency_percent") is not None:
        yield f"  Efficiency: {plus_minus(circuit['efficiency_percent'], circuit['efficiency_u95_percent'])} %{basis}"
        yield from _omitted(circuit["efficiency_omitted_sources"])
    fired = point.site.circuits[name].fired_by
    yield _result("Power", circuit["power_kw"], circuit["power_u95_kw"], "kW") + ("" if fired else basis)
    yield from _budget(circuit["budget"], "u_kw", "u, kW")
    yield from _omitted(circuit["omitted_sources"])


def _heading(title: str, figures: Figures) -> Iterator[str]:
    yield f"{title}: {figures['state']}"
    if figures["reason"]:
        yield from (f"  {reason}" for reason in figures["reason"].split("; "))


def _row(label: str, symbol: str, value: float, unit: str, also: str) -> str:
    return f"  {label:<22} {symbol:<3} {_value(value):>10} {unit:<7} {also}".rstrip()


def _result(label: str, value: float, u95: float | None, unit: str) -> str:
    if not u95:
        return f"  {label}: {_value(value)} {unit}, of unknown uncertainty"
    relative = f" (± {two_digits(100 * u95 / abs(value))} %)" if abs(value) > u95 else ""
    return f"  {label}: {plus_minus(value, u95)} {unit}{relative}"


def _budget(budget: Sequence[Figures], key: str, title: str) -> Iterator[str]:
    if not budget:
        return
    # Sources that add next to nothing stay listed, without a tail of meaningless digits.
    decimals = decimals_for(budget[0][key]) + 1
    combined = math.hypot(*(entry[key] for entry in budget))
    width = max(len(entry["source"]) for entry in budget)
    yield f"    {'source':<{width}} {title:>10}   of variance"
    for entry in budget:
        share = 100 * (entry[key] / combined) ** 2
        yield f"    {entry['source']:<{width}} {fixed(entry[key], decimals):>10} {share:>11.1f} %"


def _omitted(sources: Sequence[str]) -> Iterator[str]:
    if sources:
        yield f"  Left out, having no stated accuracy: {', '.join(sources)}"


def _value(value: float) -> str:
    return significant(value, _DIGITS)
