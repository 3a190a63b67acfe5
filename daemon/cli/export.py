"""`heatledger export`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from pathlib import Path
from typing import Annotated, Literal, TextIO

import typer

from ...config.catalogues import Language
from ..errors import BadInput
from .common import DataOption, FromOption, SiteArgument, ToOption, say


def export(
    site: SiteArgument,
    what: Annotated[Literal["readings", "events"], typer.Argument(metavar="readings|events", show_default=False)],
    data: DataOption,
    start: FromOption = None,
    stop: ToOption = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write to a file, not standard output.")
    ] = None,
    language: Annotated[Language | None, typer.Option(help="Of events; by default the site's.")] = None,
) -> None:
    """Raw readings, which 'replay' takes back, or the event log, as CSV. It works while the daemon runs."""
    from ..calendar import NEVER, parse_period
    from ..compiled import CompiledSite, open_site
    from ..ledger.identity import recognise
    from ..ledger.store import Ledger
    from ..replay.export import export_readings
    from ..reports.event_log import export_events

    if output and output.suffix.lower() not in ("", ".csv", ".txt"):
        raise BadInput(f"-o {output}: 'export' writes CSV, so the name should end in .csv")
    compiled = CompiledSite(open_site(site))
    first, last = parse_period(start, stop, compiled.calendar)
    period = first or 0, last or NEVER
    with Ledger(data) as ledger, ledger.reading():
        recognise(ledger, compiled.site)
        with _opened(output) as out:
            if what == "readings":
                count = export_readings(ledger, compiled, *period, out)
            else:
                count = export_events(ledger, compiled.calendar, *period, language or compiled.settings.language, out)
    if not count:
        kept = "; raw readings are kept only as long as 'keep_readings' says" if what == "readings" else ""
        say(f"The ledger holds no {what} for that period{kept}")
    elif output:
        say(f"Wrote {count:,} row{'s' * (count > 1)} of {what} to {output}")


@contextmanager
def _opened(path: Path | None) -> Iterator[TextIO]:
    """A file gets the byte order mark by which Excel knows UTF-8."""
    if path is None:
        yield sys.stdout
        return
    from ..files import whole_file

    with whole_file(path) as file:
        text = TextIOWrapper(file, "utf-8-sig", newline="")
        yield text
        text.detach()
