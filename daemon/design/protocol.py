"""The calculation protocol, as a PDF."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from importlib.metadata import version

from reportlab.lib.styles import ParagraphStyle
from reportlab.platypus import Flowable, KeepTogether, Spacer, Table

from ...calc.messages import phrases
from ...config.plant.findings import Notation
from ...config.problems import dotted
from ..language.words import Words
from ..pdf.page import WIDTH, Foot, build
from ..pdf.styles import ACCENT, ALERT, BODY, HEADING, LABEL, NOTE, RULE, STRONG, TITLE, WARNING, paragraph
from ..pdf.tables import GUTTER, facts_table, list_table, side_by_side, signatures
from . import charts, drawings, facts, summary
from .profiles import profile_of
from .study import Study
from .sweeps import Sweep

STANDARDS = phrases({"iso-5167": "ISO 5167", "gost-8.586": "GOST 8.586"})
_UNITS = {unit: unit.replace("2", "²").replace("3", "³") for unit in ("kgf/m2", "kgf/cm2", "m3/h", "kg/m3", "MJ/m3")}
_UNITS["degC"] = "°C"
_SEVERITIES = phrases({"error": "error", "warning": "warning"})
_HALF = (WIDTH - GUTTER) / 2
_SECTION = ParagraphStyle("section", HEADING, fontSize=10, leading=12, spaceBefore=10, spaceAfter=2)
_ENTERED = ParagraphStyle("entered", STRONG, textColor=ACCENT)
_ERROR = ParagraphStyle("error", BODY, textColor=ALERT, spaceAfter=2)
_FINDING = ParagraphStyle("finding", BODY, spaceAfter=2)


def protocol(study: Study, sweep: Sweep, language: str, now: datetime) -> bytes:
    words = Words(language)
    say = Notation(
        dp=study.demand.dp_unit,
        flow=study.task.flow_unit,
        translate=lambda phrase: _typeset(words.translate(phrase)),
        point=words.decimal_mark,
    )
    title = say("Calculation protocol of a meter run")
    settings = study.site.site
    made = say("Made {time} by heatledger {version}", time=words.time(now), version=version("heatledger"))
    errors = say("This design has errors") if any(one.severity == "error" for one in study.findings) else ""
    foot = Foot(f"{settings.name}: {study.demand.node}"[:120], made, say("Page {page}", page="{page}"), errors)
    story = [
        paragraph(title, TITLE),
        *([paragraph(errors, WARNING)] if errors else []),
        *_results(study, say),
        *_inputs(study, say),
        *_run(study, say),
        *_uncertainty(study, sweep, say),
        *_references(study, say),
    ]
    return build(story, f"{title}: {settings.name}, {study.demand.node}", foot, language)


def _typeset(phrase: str) -> str:
    return _UNITS.get(phrase, phrase)


def _values(values: Iterable[summary.Fact], width: float = _HALF) -> Table:
    rows = [
        [paragraph(name, LABEL), paragraph(text[:200], _ENTERED if given else BODY)] for name, text, given in values
    ]
    whole = (0, 0), (-1, -1)
    style = [(f"{side}PADDING", *whole, 0.8) for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")]
    rules = [("LINEBELOW", *whole, 0.2, RULE), ("VALIGN", *whole, "TOP")]
    return Table(rows, [0.64 * width, 0.36 * width], style=[*style, *rules], hAlign="LEFT")


def _table(rows: summary.Rows, left: Container[int] = (), width: float = WIDTH) -> Table:
    return list_table(rows[0], rows[1:], [place not in left for place in range(len(rows[0]))], width)


def _notes(notes: Iterable[str]) -> list[Flowable]:
    return [Spacer(0, 2), paragraph(" ".join(notes), NOTE)]


def _section(title: str, *parts: Flowable) -> list[Flowable]:
    return [paragraph(title, _SECTION), *parts]


def _pair(left: list[Flowable], right: list[Flowable]) -> Iterator[Flowable]:
    yield Spacer(0, _SECTION.spaceBefore)
    yield side_by_side(left, right or [Spacer(0, 0)], _HALF)


def _results(study: Study, say: Notation) -> Iterator[Flowable]:
    settings = study.site.site
    head = {
        say("Site"): settings.name,
        say("Node"): study.demand.node,
        say("Calculation"): say(summary.CALCULATIONS[study.demand.calculation]),
        say("Flow equation"): say(STANDARDS[settings.standard]),
    }
    yield facts_table(head.items())
    yield Spacer(0, 4)
    yield paragraph(say("Entered values are bold and blue."), _ENTERED)
    yield paragraph(say("Computed values are plain."))
    remarks = [paragraph(remark, _FINDING) for remark in summary.remarks(study, say)]
    yield from _pair(_section(say("Result"), _values(summary.results(study, say))), _section(say("Use"), *remarks))
    yield paragraph(say("Findings"), _SECTION)
    for finding in study.findings:
        text = f"{summary.capital(say(_SEVERITIES[finding.severity]))}, {dotted(finding.keys) or study.demand.node}: "
        yield paragraph(
            text + "; ".join(say.finding(finding)) + ".", _ERROR if finding.severity == "error" else _FINDING
        )
    if not study.findings:
        yield paragraph(say("None."))


def _inputs(study: Study, say: Notation) -> Iterator[Flowable]:
    yield from _pair(
        _section(say("Medium"), _values(facts.medium(study, say))),
        _section(say("Device and pipe"), _values(facts.meter_and_pipe(study, say))),
    )
    yield from _section(say("Instruments, as entered"), _table(facts.instruments_table(study, say), range(5)))
    omitted = [say("Its uncertainty leaves out {sources}.", sources=", ".join(study.omitted))] if study.omitted else []
    budget = _table(facts.budget_table(study, say), (0,), _HALF)
    yield from _pair(
        _section(say("At the design flow"), _values(facts.working_point(study, say))),
        _section(say("Uncertainty budget of the mass flow"), budget, *_notes(omitted)),
    )


def _run(study: Study, say: Notation) -> Iterator[Flowable]:
    profile = profile_of(replace(study.run, bore=study.bore_to_make))
    layout = study.duty.layout
    lengths = _table(summary.installation_table(study, say), (0, 2))
    yield KeepTogether(
        _section(say("The run"), drawings.run_drawing(study, profile, say, WIDTH), Spacer(0, 6), lengths)
    )
    if not layout.upstream and not layout.conditioner:
        yield from (Spacer(0, 6), _table(summary.fittings_table(study, say), (0,), 0.6 * WIDTH))
    yield from _notes(summary.installation_notes(study, say))
    note = _notes([say("The section shows the standard's nominal shape; it is not a manufacturing drawing.")])
    if study.run.device.startswith("venturi"):
        parts = [drawings.device_drawing(study, profile, say, WIDTH), _values(facts.device_sizes(profile, say)), *note]
    else:
        drawing = drawings.device_drawing(study, profile, say, _HALF)
        parts = [side_by_side([drawing], [_values(facts.device_sizes(profile, say)), *note], _HALF)]
    yield KeepTogether(_section(say("The device at 20 °C"), *parts))


def _uncertainty(study: Study, sweep: Sweep, say: Notation) -> Iterator[Flowable]:
    of_u95, of_loss = charts.beta_charts(study, say, _HALF)
    yield from _pair(
        _section(say("Uncertainty of flow against β, %"), of_u95),
        _section(say("Pressure loss against β, {unit}", unit=say.unit("dp")), of_loss),
    )
    yield from _notes([say("At the design flow. A curve is dashed where a bore would break a limit.")])
    of_flow = _section(say("Uncertainty of flow, %"), charts.flow_chart(study, sweep, say, _HALF))
    of_heat = _section(say("Uncertainty of power, %"), charts.heat_chart(sweep, say, _HALF)) if sweep.heat else []
    yield from _pair(of_flow, of_heat)
    yield from _notes([say("Against the flow, in % of the design flow. U is the expanded uncertainty (k = 2).")])
    table = _table(summary.range_table(sweep, say))
    yield KeepTogether(_section(say("Across the range"), table, *_notes(summary.range_notes(sweep, say))))


def _references(study: Study, say: Notation) -> Iterator[Flowable]:
    note = say("With a bore of {bore:bore}; all other values are those of the duty.", bore=study.bore_to_make)
    table = _table(facts.reference_table(study, say))
    signed = signatures([say("Calculated by"), say("Checked by")], say("name, signature, date"))
    yield KeepTogether(_section(say("Reference points for checking a flow computer"), table, *_notes([note]), signed))
