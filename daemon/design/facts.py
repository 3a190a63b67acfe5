"""The values that a protocol lists, each marked as entered or computed."""

from collections.abc import Iterator

from ...calc.messages import phrases
from ...config.plant.findings import Notation
from ...config.plant.meter import Meter, Pipe
from ...config.plant.signal import Dp, Signal
from .profiles import Profile
from .study import Study
from .summary import Fact, Rows, capital
from .sweeps import reference_points

TAPS = phrases({"corner": "corner", "flange": "flange", "d-and-d/2": "D and D/2"})
_YEAR = 365.25 * 86400
_WORKING = phrases(
    {
        "working_bore_mm": "Bore at working temperature d, mm",
        "working_diameter_mm": "Pipe at working temperature D, mm",
        "beta": "Diameter ratio β",
        "velocity_of_approach": "Velocity of approach E",
        "discharge_coefficient": "Discharge coefficient C",
        "expansibility": "Expansibility ε",
        "edge_factor": "Edge factor Kp",
        "roughness_factor": "Roughness factor Ksh",
        "reynolds": "Reynolds number Re",
    }
)


def medium(study: Study, say: Notation) -> Iterator[Fact]:
    duty = study.duty
    fluid = study.duty.fluid
    node = study.site.nodes[study.demand.node]
    yield say("Fluid"), say(node.fluid_row.title), True
    if concentration := node.concentration:
        label = say("Concentration by volume") if concentration.is_by_volume else say("Concentration by mass")
        yield label, say.format_field(concentration.share, "%"), True
    for label, kind, value, signal in (
        (phrases("Temperature"), "t", duty.temperature, "temperature"),
        (phrases("Absolute pressure"), "p", duty.pressure, "pressure"),
    ):
        # A gauge pressure is made absolute, and saturated steam has the temperature of its pressure.
        given = study.bench.values.get(duty.node.inputs.get(signal, ""))
        yield say(label), say.format_field(value, kind), given == value
    yield say("Density, kg/m³"), say.figure(fluid.density.item(), "six"), node.density is not None
    if fluid.viscosity is not None:
        yield say("Viscosity, µPa·s"), say.figure(1e6 * fluid.viscosity.item(), "five"), False
    if fluid.kappa is not None:
        yield say("Isentropic exponent"), say.figure(fluid.kappa.item(), "five"), False
    if node.gas and fluid.standard_density is not None:
        standard = say.figure(fluid.standard_density.item(), "six")
        yield say("Standard temperature"), say.format_field(node.gas.reference_temperature, "t"), False
        yield say("Standard density, kg/m³"), standard, node.gas.standard_density is not None
        yield say("Dry share of the mass"), say.figure(duty.dry_share, "six"), False
    else:
        yield say("Enthalpy, kJ/kg"), say.figure(fluid.enthalpy.item() / 1e3, "six"), False


def meter_and_pipe(study: Study, say: Notation) -> Iterator[Fact]:
    node = study.site.nodes[study.demand.node]
    meter = node.meter
    pipe = node.pipe
    assert meter and pipe
    yield say("Primary device"), say(study.duty.device.title), True
    if meter.taps:
        yield say("Tappings"), say(TAPS[meter.taps]), True
    yield say("Material of the device"), _material(meter, say), True
    if meter.edge_radius:
        yield say("Edge radius"), say.format_field(meter.edge_radius, "mm"), True
    if meter.inspection_interval:
        yield say("Inspection interval, years"), say.number(meter.inspection_interval / _YEAR, "n"), True
        if study.run.edge_radius:
            yield say("Mean edge radius in service"), say.format_field(study.run.edge_radius, "mm"), False
    yield say("Pipe diameter at 20 °C"), say.format_field(pipe.diameter, "size"), True
    yield say("Material of the pipe"), _material(pipe, say), True
    if pipe.roughness is not None:
        yield say("Equivalent roughness"), say.format_field(pipe.roughness, "mm"), True


def _material(part: Meter | Pipe, say: Notation) -> str:
    return part.material or say("expansion {alpha:n}e-6 1/K", alpha=part.coefficients[0])


def working_point(study: Study, say: Notation) -> Iterator[Fact]:
    for key, label in _WORKING.items():
        yield say(label), say.figure(study.details[key], "six"), False


def device_sizes(profile: Profile, say: Notation) -> Iterator[Fact]:
    for size in profile.sizes:
        most = say.format_field(size.most, size.kind).replace(" °", "°")
        least = (
            "≤ " if size.least is None else "" if size.least == size.most else f"{say.number(size.least, size.kind)}–"
        )
        yield say(size.name), least + most, False


def instruments_table(study: Study, say: Notation) -> Rows:
    rows = [[say(head) for head in phrases(("Signal", "Instrument", "Range", "Duty", "Error"))]]
    own = {*study.duty.node.inputs.values(), *study.duty.node.flow_channels}
    own |= {study.duty.channels[name].gauge_of or name for name in own}
    for name, _, signal in (found for found in study.site.signals() if found[0] in own):
        unit = signal.own_unit
        gauge = say(" gauge") if getattr(signal, "gauge", False) else ""
        ends = " … ".join(say.number(end, "six") for end in signal.range or ())
        value = "" if isinstance(signal, Dp) else say.number(unit.from_si(study.bench.values[name]), "six")
        make = say("constant") if signal.value else ", ".join(filter(None, (signal.instrument, signal.serial_number)))
        with_unit = [text and f"{text} {say(unit.text)}{gauge}" for text in (ends, value)]
        rows.append([name, make or "–", *(text or "–" for text in with_unit), _errors(signal, say)])
    return rows


def _errors(signal: Signal, say: Notation) -> str:
    def worded(text: str) -> str:
        for english in phrases(("of span", "of reading", "class")):
            text = text.replace(english, say(english))
        return say.decimal(text)

    stated = [worded(one.text) for one in signal.accuracy] + [f"U = {worded(one.text)}" for one in signal.uncertainty]
    stated += [f"{name} {worded(one.text)}" for name, terms in signal.extra.items() for one in terms]
    if isinstance(signal, Dp) and signal.complex_accuracy is not None:
        stated = [say("{u:%} of flow, as a complex", u=signal.complex_accuracy)]
    return "; ".join(stated) or say("not stated")


def budget_table(study: Study, say: Notation) -> Rows:
    rows = [[say("Source"), "u, %", say("Share, %")]]
    for source, u in study.budget:
        rows.append([source, say.decimal(f"{100 * u:.3f}"), say.figure(100 * (2 * u / study.u95) ** 2, "ratio")])
    return rows


def reference_table(study: Study, say: Notation) -> Rows:
    is_gas = study.duty.node.is_fuel
    columns = [
        ("t, °C", "temperature_c", 1.0, "five"),
        (say("p abs, MPa"), "pressure_mpa", 1.0, "six"),
        (f"Δp, {say.unit('dp')}", "dp_kpa", 1e3, "dp"),
        (say("ρ, kg/m³"), "density_kg_m3", 1.0, "six"),
        *([] if is_gas else [(say("h, kJ/kg"), "enthalpy_kj_kg", 1.0, "six")]),
        ("Re", "reynolds", 1.0, "whole"),
        ("C", "discharge_coefficient", 1.0, "six"),
        ("ε", "expansibility", 1.0, "six"),
        (say("qm, t/h"), "mass_flow_kg_s", 3.6, "six"),
        *([(say("qc, m³/h"), "standard_flow_m3_s", 3600.0, "six")] if is_gas else []),
    ]
    rows = [[*(title for title, *_ in columns), ""]]
    for point in reference_points(study):
        remark = "" if point["state"] == "ok" else capital(say("outside the limits"))
        rows.append([*(say.figure(point[key] * factor, kind) for _, key, factor, kind in columns), remark])
    return rows if any(row[-1] for row in rows) else [row[:-1] for row in rows]
