"""`heatledger report`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from ...config.catalogues import Language
from ..errors import BadInput
from .common import DataOption, FromOption, SiteArgument, ToOption, say


def report(
    site: SiteArgument,
    data: DataOption,
    start: FromOption = None,
    stop: ToOption = None,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="A settlement month, in place of --from and --to.")
    ] = None,
    customer: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this customer's circuits, and only their time.")
    ] = None,
    by: Annotated[Literal["hour", "day", "month"], typer.Option(help="What a row covers.")] = "day",
    format: Annotated[
        Literal["table", "json", "csv", "xlsx", "pdf"] | None,
        typer.Option(help="By default, what the name of the -o file says, or else a table."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write to a file, not standard output.")
    ] = None,
    circuits: Annotated[
        list[str] | None, typer.Option("--circuit", metavar="NAME", help="Only this circuit; may be repeated.")
    ] = None,
    signals: Annotated[
        list[str] | None,
        typer.Option("--signal", metavar="NAME", help="Only this signal of the section 'signals'; may be repeated."),
    ] = None,
    language: Annotated[Language | None, typer.Option(help="By default the site's.")] = None,
    energy_unit: Annotated[
        Literal["GJ", "Gcal", "MWh"] | None, typer.Option(case_sensitive=False, help="By default the site's.")
    ] = None,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="Write 1,5 for 1.5, and in CSV a semicolon between cells.")
    ] = False,
) -> None:
    """Hourly, daily or monthly archives with their uncertainty. It works while the daemon runs."""
    from ..calendar import Calendar, now_ms, parse_month, parse_period
    from ..compiled import open_site
    from ..files import whole_file
    from ..reports.make import FORMATS, ReportRequest, make_report

    by_suffix = {file_type.suffix: name for name, file_type in FORMATS.items()}
    suffix = output.suffix.lower() if output else ""
    if not format and suffix and suffix not in by_suffix:
        raise BadInput(f"-o {output}: the name should end in one of {', '.join(by_suffix)}; or give --format")
    format = format or by_suffix.get(suffix, "table")
    if format in ("xlsx", "pdf") and not output and sys.stdout.isatty():
        raise BadInput(f"a terminal cannot show {format.upper()}; add -o report.{format}")
    if month is not None and (start or stop):
        raise BadInput("--month stands in place of --from and --to; give one or the other")
    if customer == "":
        raise BadInput("--customer needs a name")
    loaded = open_site(site).site
    calendar = Calendar.of(loaded.site)
    first, last = parse_period(start, stop, calendar) if month is None else calendar.month(*parse_month(month))
    request = ReportRequest(
        by, format, first, last, circuits, language, energy_unit, decimal_comma, customer, signals=signals
    )
    content = make_report(data, loaded, request, now_ms())
    if output:
        with whole_file(output) as out:
            out.write(content)
        say(f"Wrote {output}")
    elif format == "table":
        print(content.decode(), end="")
    else:
        sys.stdout.buffer.write(content)
