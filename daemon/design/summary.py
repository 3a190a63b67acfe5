"""What the terminal and the protocol both say of a design, in the reader's language."""

import math
from collections.abc import Iterator

from ...calc.design.layout import Dimension, Span
from ...calc.design.tables import TABLES
from ...calc.messages import phrases
from ...calc.states import State
from ...config.plant.findings import FITTING_NAMES, Notation
from ...config.units import Kind
from .figures import standard_flow
from .study import Study
from .sweeps import PERCENTS, TABULATED, Sweep

Rows = list[list[str]]
Fact = tuple[str, str, bool]
"""Name, value, and whether it was entered."""

CALCULATIONS = phrases(
    {
        "dp": "the bore for a top Δp",
        "max-loss": "the bore of least uncertainty within a pressure loss",
        "least-uncertainty": "the bore of least uncertainty",
        "rating": "the rating of a given bore",
    }
)
LIMITS = phrases(
    {
        "beta": "the device's range of β",
        "dp_ratio": "Δp/p ≤ 0.25",
        "reynolds": "the limit on the Reynolds number",
        "flashing": "boiling in the meter",
        "dp_above_range": "the top of the transmitter's range",
        "dp_below_range": "the transmitter's cut-off or lower end",
        "loss": "the permitted loss",
        "installation": "the installation",
        "added_uncertainty": "the installation",
        "roughness": "the pipe's roughness",
        "transmitter_change": "the change of transmitter",
        "uncertainty": "the uncertainty",
    }
)
STATES = phrases({State.LOW_FLOW.key: "low flow", State.HIGH_FLOW.key: "high flow", State.IDLE.key: "cut off"})


def results(study: Study, say: Notation) -> Iterator[Fact]:
    demand = study.demand
    fluid = study.duty.fluid
    yield say("Bore at 20 °C"), say("{bore:bore}", bore=study.bore_to_make), demand.bore is not None
    yield say("Diameter ratio β at 20 °C"), say.number(study.bore / study.run.diameter, "n"), False
    flow = say("Flow")
    if fluid.standard_density is not None:
        flow = say("Dry standard flow" if study.task.flow_unit.kind is Kind.VOLUME_FLOW else "Dry mass flow")
    yield flow, say("{flow:flow}", flow=study.flow), demand.flow is not None
    yield say("Differential pressure"), say("{dp:dp}", dp=study.dp), demand.dp == study.dp
    if demand.max_loss:
        yield say("Permitted pressure loss"), say("{dp:dp}", dp=demand.max_loss), True
    loss = say("Pressure loss, at most" if study.run.device.startswith("venturi") else "Pressure loss")
    yield loss, say("{dp:dp}", dp=study.loss), False
    yield say("Uncertainty of mass flow (k = 2)"), say("{u:%}", u=study.u95), False
    if standard := standard_flow(study):
        u95 = standard["standard_flow_u95_percent"] / 100
        yield say("Uncertainty of standard flow (k = 2)"), say("{u:%}", u=u95), False


def remarks(study: Study, say: Notation) -> Iterator[str]:
    if study.limited_by:
        yield say("The optimum is set by {limit}.", limit=say(LIMITS[study.limited_by]))
    if study.usable:
        low, high = study.usable
        yield say(
            "Usable within {u:%}: {low:about+} to {high:about}, a range of {ratio:ratio} to 1.",
            u=study.required,
            low=low.flow,
            high=high.flow,
            ratio=high.flow / low.flow,
        )
        lower, upper = (say(LIMITS[end.limited_by or "uncertainty"]) for end in (low, high))
        yield say("Its lower end is set by {lower}, and its upper end by {upper}.", lower=lower, upper=upper)
    else:
        yield say("No flow is measured within {u:%} and the limits of use.", u=study.required)
    yield say(
        "Pumping against the loss takes {power:n} kW, or {energy:n} MWh a year ({hours:n} h at this flow, "
        "{efficiency:%} efficiency).",
        power=study.pumping_power / 1e3,
        energy=study.pumping_mwh,
        hours=study.demand.hours,
        efficiency=study.demand.pump_efficiency,
    )


def range_table(sweep: Sweep, say: Notation) -> Rows:
    heads = [say("Flow") + ", %", f"{say('Flow')}, {say.unit('flow')}", f"Δp, {say.unit('dp')}", say("U of flow, %")]
    for name in sweep.heat:
        heads += [say("{circuit}, kW", circuit=name), say("U of power, %")]
    rows = [[*heads, ""]]
    for place in (place for place, percent in enumerate(PERCENTS) if percent in TABULATED):
        row = [str(PERCENTS[place]), say.figure(sweep.flow[place], "flow"), say.figure(sweep.dp[place], "dp")]
        row.append(say.number(sweep.u95[place], "u"))
        for heat in sweep.heat.values():
            row += [say.figure(heat.power[place] / 1e3, "five"), say.number(heat.u95[place], "u")]
        rows.append([*row, say(STATES.get(sweep.states[place], ""))])
    return rows if any(row[-1] for row in rows) else [row[:-1] for row in rows]


def range_notes(sweep: Sweep, say: Notation) -> Iterator[str]:
    for name, heat in sweep.heat.items():
        yield say("{circuit}: all flows change in proportion, at constant temperatures and pressures.", circuit=name)
        for line in heat.equal_flows:
            yield say("{line} is taken to carry the same mass flow.", line=line)
        if heat.omitted:
            yield say("Its uncertainty leaves out {sources}.", sources=", ".join(heat.omitted))
    for name, lacking in sweep.lacking.items():
        yield say("The power of {circuit} needs usable values of {names}.", circuit=name, names=", ".join(lacking))


def installation_table(study: Study, say: Notation) -> Rows:
    rows = [[say(head) for head in phrases(("Dimension", "Value", "", "Nothing added", "Allowed", "Adds"))]]
    for dimension in study.made_installation.dimensions:
        kind = "fine" if dimension.fine else "m"
        unknown = dimension.fine and dimension.given is None
        verdicts = {"free": "", "added": say("{u:%}", u=dimension.addition.size), "outside": say("error")}
        rows.append(
            [
                dimension_title(dimension, say),
                "–" if unknown else say.format_field(dimension.value, kind),
                "" if unknown else say("computed" if dimension.given is None else "entered"),
                _span(dimension, dimension.free, say),
                "" if dimension.allowed == dimension.free else _span(dimension, dimension.allowed, say),
                verdicts[dimension.verdict],
            ]
        )
    return rows


def fittings_table(study: Study, say: Notation) -> Rows:
    """For a run whose upstream fittings are not known yet."""
    table = TABLES[study.run.device]
    D = study.run.diameter
    rows = [[say("If the nearest fitting is"), say("Nothing added"), say("With 0.5 % added")]]
    for fitting, row in table.upstream.items():
        a, b = (say("≥ {least:m+}", least=length * D) for length in table.lengths(row, study.bore_to_make / D))
        rows.append([capital(say(FITTING_NAMES[fitting])), a, "" if a == b else b])
    return rows


def installation_notes(study: Study, say: Notation) -> Iterator[str]:
    if study.installation.is_outside:
        yield say("The installation is outside the standard, so the uncertainty shown is too small.")
    if study.installation.added:
        yield say(
            "The installation adds {u:%} to the uncertainty of C, here and in live metering.",
            u=study.installation.added,
        )
    if not study.duty.layout.upstream and not study.duty.layout.conditioner:
        yield say("No upstream fitting is given, so the straight length there is taken as sufficient.")
    table = say(TABLES[study.run.device].source)
    yield say("Straight lengths are those of {table}; no conformity with GOST 8.586 is claimed for them.", table=table)


def dimension_title(dimension: Dimension, say: Notation) -> str:
    """A fitting upstream goes by its number, from the nearest outwards."""
    if dimension.keys[0] == "upstream":
        return f"{int(dimension.keys[1]) + 1}. {capital(say(FITTING_NAMES[dimension.name]))}"
    return capital(say.dimension(dimension.name).removeprefix("the "))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _span(dimension: Dimension, span: Span, say: Notation) -> str:
    if dimension.fine:
        return say("≤ {most:fine}", most=span[1])
    if math.isinf(span[1]):
        return say("≥ {least:m+}", least=span[0])
    return f"{say.number(span[0], 'm+')}–{say('{most:m-}', most=span[1])}"
