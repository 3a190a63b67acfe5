"""A design on the terminal."""

import textwrap
from collections.abc import Container, Iterable, Iterator

from ...config.plant.findings import Notation
from . import summary
from .study import Study
from .sweeps import Sweep

_BUDGET_SHOWN = 6


def design_text(study: Study, sweep: Sweep, yaml: str) -> str:
    say, duty = Notation(study.demand.dp_unit, study.task.flow_unit), study.duty
    node = study.site.nodes[study.demand.node]
    taps = f", {study.run.taps} taps" if study.run.taps else ""
    state = say("{t:t} and {p:p} absolute", t=duty.temperature, p=duty.pressure)
    pipe = say("{D:size}", D=study.run.diameter)
    results = [[name, value, "entered" if given else ""] for name, value, given in summary.results(study, say)]
    budget = [[source, f"{100 * u:.3f}"] for source, u in study.budget[:_BUDGET_SHOWN]]
    blocks: list[Iterable[str]] = [
        [
            f"Node {study.demand.node}: {summary.CALCULATIONS[study.demand.calculation]} ({study.site.site.standard})",
            f"{summary.capital(duty.device.title)}{taps}, in a pipe of {pipe}; {node.fluid_text} at {state}",
        ],
        _table(results, left=(0, 1, 2)),
        _indented(summary.remarks(study, say)),
        ["Largest sources of uncertainty", *_table([["Source", "u, %"], *budget])],
        ["Across the range", *_table(summary.range_table(sweep, say), ()), *_indented(summary.range_notes(sweep, say))],
        ["Installation", *_table(summary.installation_table(study, say), left=(0, 2))],
        [] if duty.layout.upstream or duty.layout.conditioner else _table(summary.fittings_table(study, say)),
        _indented(summary.installation_notes(study, say)),
        [
            f"# For the site file, in place of these keys of the node {study.demand.node}:",
            textwrap.indent(yaml, "    "),
        ],
    ]
    return "\n\n".join(filter(None, ("\n".join(block) for block in blocks))).rstrip()


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _table(rows: summary.Rows, left: Container[int] = (0,)) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{cell:{'<' if place in left else '>'}{widths[place]}}" for place, cell in enumerate(row))
        yield ("  " + "  ".join(cells)).rstrip()
