"""`heatledger design`."""

import json
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...config.catalogues import Language
from ..errors import BadInput, Failure
from .calc import SetOption
from .common import JsonOption, SiteArgument, say

if TYPE_CHECKING:
    from ...calc.design.findings import Finding
    from ...config.load import SiteFile
    from ..design.study import Task


def _quantity(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


def design(
    site: SiteArgument,
    node: Annotated[str, typer.Argument(metavar="NODE", help="The node with the Δp meter.", show_default=False)],
    flow: Annotated[
        str | None, _quantity("--flow", "Q", "The top flow, such as '160 t/h'. For gas, m3/h is standard.")
    ] = None,
    settings: SetOption = None,
    dp: Annotated[str | None, _quantity("--dp", "DP", "The Δp at that flow, such as '63 kPa'.")] = None,
    max_loss: Annotated[str | None, _quantity("--max-loss", "DP", "The permitted pressure loss.")] = None,
    bore: Annotated[str | None, _quantity("--bore", "SIZE", "Rate this bore (at 20 °C) at --flow or --dp.")] = None,
    max_uncertainty: Annotated[
        str | None, _quantity("--max-uncertainty", "U", "Of flow (k = 2), for the usable range; 2 % if left out.")
    ] = None,
    pump_efficiency: Annotated[str, _quantity("--pump-efficiency", "SHARE", "For the pumping energy.")] = "70 %",
    hours: Annotated[float, _quantity("--hours", "N", "A year at the top flow, for the pumping energy.")] = 8760,
    as_json: JsonOption = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Also write the protocol, as a PDF.")
    ] = None,
    language: Annotated[Language | None, typer.Option(help="Of the protocol; by default the site's.")] = None,
) -> None:
    """Size a primary device, and check its duty and installation.

    With --flow and --dp: the bore for that Δp. With --flow alone, or with --max-loss: the bore of least uncertainty.
    Without --flow: the rating of the node's own bore.
    """
    from ...calc.design.findings import Impossible
    from ..calculator.operating_point import parse_settings
    from ..compiled import open_site
    from ..design import figures
    from ..design.demand import read_demand
    from ..design.paste import twins_of, yaml_to_paste
    from ..design.study import Study, Task
    from ..design.sweeps import Sweep
    from ..design.text import design_text

    if output and output.suffix.lower() != ".pdf":
        raise BadInput(f"-o {output}: the protocol is a PDF, so its name should end in .pdf")
    loaded = open_site(site, unsized=True)
    options = {
        "--flow": flow,
        "--dp": dp,
        "--max-loss": max_loss,
        "--bore": bore,
        "--max-uncertainty": max_uncertainty,
        "--pump-efficiency": pump_efficiency,
    }
    task = Task(
        loaded.site, read_demand(loaded.site, node, parse_settings(loaded.site, settings or []), options, hours)
    )
    for warning in loaded.warnings:  # The findings cover all others that bear on the design.
        if warning.path[:-1] in (("nodes", node, "meter"), ("nodes", node, "pipe")):
            say(warning)
    for unused in (name for name in task.duty.node.flow_channels if name in task.demand.values and (flow or dp)):
        say(f"--set {unused} is not used: the Δp follows from --flow and --dp")
    try:
        study = Study(task)
    except Impossible as impossible:
        if as_json:
            print(json.dumps(figures.refusal_figures(task, impossible.findings), indent=2, ensure_ascii=False))
        _tell(loaded, task, impossible.findings)
        raise Failure("No design meets this demand.") from None
    sweep = Sweep(study)
    yaml = yaml_to_paste(study, loaded.document.data["nodes"][node])
    if as_json:
        print(json.dumps(figures.figures(study, sweep, yaml), indent=2, ensure_ascii=False), flush=True)
    else:
        print(design_text(study, sweep, yaml), flush=True)
    _tell(loaded, task, study.findings)
    if study.demand.bore is None and (twins := twins_of(loaded.document, node)):
        say(f"{', '.join(twins)} and {node} share one 'meter' in the file, so a bore written there applies to each.")
    if output:
        from ..design.protocol import protocol
        from ..files import whole_file

        content = protocol(study, sweep, language or loaded.site.site.language, datetime.now(loaded.site.site.zone))
        with whole_file(output) as out:
            out.write(content)
        say(f"Wrote {output}")
    if any(finding.severity == "error" for finding in study.findings):
        raise Failure("This design has errors.")


def _tell(loaded: "SiteFile", task: "Task", findings: "Iterable[Finding]") -> None:
    from ...config.plant.findings import Notation

    notation = Notation(task.demand.dp_unit, task.flow_unit)
    for finding in findings:
        keys = "nodes", task.demand.node, *finding.keys
        say(loaded.document.problem(keys, "; ".join(notation.finding(finding)), finding.severity == "warning"))
