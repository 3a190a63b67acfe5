"""`heatledger replay`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..errors import BadInput
from .common import DataOption, SiteArgument, say
from .progress import progress_bar

if TYPE_CHECKING:
    from ...calc.plant.readings import Readings

_READING_SHARE = 0.3


def replay(
    site: SiteArgument,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV, TSV or XLSX files, in any order.")],
    data: DataOption,
    time_column: Annotated[
        str | None,
        typer.Option("--time", metavar="COLUMN", help="The column of times, or DATE,TIME. By default the first."),
    ] = None,
    stamped: Annotated[
        Literal["start", "end"], typer.Option(help="Whether a row's time is the start or the end of its interval.")
    ] = "start",
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Such as cp1251, if it is not found.")] = None,
    date_order: Annotated[
        Literal["day-first", "month-first"] | None, typer.Option(help="How to read 01/02/2026.")
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")] = None,
    duplicates: Annotated[
        Literal["first", "last"] | None, typer.Option(help="Which of two different rows for one instant counts.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
) -> None:
    """Meter recorded readings into the ledger: all of them, or none. Time that is already recorded stays as it is."""
    from ...drivers.tables import TableError, TableOptions, read_tables
    from ..calendar import now_ms
    from ..compiled import CompiledSite, open_site
    from ..replay import run as engine
    from ..replay.reading_text import describe_reading
    from ..replay.table_readings import Recorded
    from .replay_text import describe_booking
    from .writing import open_to_write

    compiled = CompiledSite(open_site(site))
    recorded, at_end = Recorded(compiled), stamped == "end"
    options = TableOptions(
        compiled.settings.zone, time_column, encoding, date_order, decimal, duplicates, sheet, at_end
    )
    with progress_bar("Replaying") as show:
        try:
            table = read_tables(
                files,
                recorded.required + recorded.optional,
                options,
                lambda share: show(_READING_SHARE * share),
                recorded.optional,
            )
        except TableError as error:
            raise BadInput(str(error)) from None
        with table:
            blocks = _watched(recorded.readings(table, at_end), table.rows, show)
            with open_to_write(data) as ledger:
                now = now_ms()
                done = engine.replay(ledger, compiled, blocks, ", ".join(path.name for path in files), now)
                with ledger.reading():
                    booking = list(describe_booking(ledger, compiled, done, now))
    print(*describe_reading(table, compiled.calendar, recorded.required), "", *booking, sep="\n")
    if done.booked_ms and compiled.site.influxdb:
        from ..influx.catch_up import catch_up

        say("Sending it to InfluxDB…")
        say(catch_up(data, compiled))


def _watched(blocks: Iterator["Readings"], rows: int, show: Callable[[float], None]) -> Iterator["Readings"]:
    done = 0
    for block in blocks:
        show(_READING_SHARE + (1 - _READING_SHARE) * done / rows)
        done += len(block)
        yield block
