"""`heatledger replay`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..errors import BadInput
from .common import DataOption, SiteArgument, say
from .progress import progress_bar

_READING_SHARE = 0.3
_MOST_WARNINGS = 10


def replay(
    site: SiteArgument,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV, XLSX or other tables, in any order.")],
    data: DataOption,
    time_column: Annotated[
        str | None,
        typer.Option("--time", metavar="COLUMN", help="The column of times, or DATE,TIME. By default the first."),
    ] = None,
    stamped: Annotated[
        Literal["start", "end"], typer.Option(help="Whether a row's time is the start or the end of its interval.")
    ] = "start",
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of times without an offset: a zone's name, UTC or +02:00."),
    ] = None,
    hours: Annotated[
        Literal["0-23", "1-24"] | None, typer.Option(help="How a day's hours are numbered, if the file leaves it open.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Such as cp1251, if it is not found.")] = None,
    date_order: Annotated[
        Literal["day-first", "month-first"] | None, typer.Option(help="How to read 01/02/2026.")
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")] = None,
    duplicates: Annotated[
        Literal["first", "last"] | None, typer.Option(help="Which of two different rows for one instant counts.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Take only these rows, such as Meter=70001.")
    ] = None,
    names: Annotated[str | None, typer.Option(metavar="COLUMN", help="In long form, the column of tags.")] = None,
    values: Annotated[str | None, typer.Option(metavar="COLUMN", help="In long form, the column of values.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would be booked, and book nothing.")] = False,
    fill_faults: Annotated[
        bool, typer.Option("--fill-faults", help="Let the files replace bad readings in time that is recorded.")
    ] = False,
    book_faults: Annotated[
        bool, typer.Option("--book-faults", help="Book the files even if next to nothing in them can be measured.")
    ] = False,
) -> None:
    """Meter recorded readings into the ledger: all of them, or none. Time that is already recorded stays as it is."""
    from ...drivers.tables import TableError, TableOptions, read_tables
    from ..compiled import CompiledSite, open_site
    from ..replay.job import Choices, book_table
    from ..replay.reading_text import describe_reading
    from ..replay.table_readings import Recorded
    from .writing import open_to_write

    loaded = open_site(site)
    compiled = CompiledSite(loaded)
    recorded, at_end = Recorded(compiled, where or ()), stamped == "end"
    options = TableOptions(
        compiled.settings.zone, time_column, encoding, date_order, decimal, duplicates, sheet, at_end, timezone, hours
    )
    settings = compiled.settings
    options = replace(
        options,
        names=names,
        values=values,
        period_ms=settings.period_ms,
        hold_ms=settings.hold_ms,
        is_hold_stated=settings.hold is not None,
    )
    with progress_bar("Replaying") as show:
        try:
            table = read_tables(
                files,
                recorded.columns,
                options,
                lambda share: show(_READING_SHARE * share),
                recorded.optional,
            )
        except TableError as error:
            raise BadInput(str(error)) from None
        with table:
            choices = Choices(at_end, dry_run, fill_faults, book_faults)
            read = list(describe_reading(table, compiled.calendar, recorded.required))
            try:
                booked = book_table(
                    data,
                    open_to_write,
                    compiled,
                    recorded,
                    table,
                    choices,
                    lambda share: show(_READING_SHARE + (1 - _READING_SHARE) * share),
                )
            except BadInput as error:
                if not table.is_joined:
                    raise
                # How long each value was taken to stand may be the cause.
                raise BadInput("\n".join([*read, "", str(error)])) from None
    print(*read, "", *booked.lines, sep="\n")
    warnings = loaded.warnings
    for warning in warnings[:_MOST_WARNINGS]:
        print(warning)
    if len(warnings) > _MOST_WARNINGS:
        print(f"'heatledger check' has {len(warnings) - _MOST_WARNINGS} more warnings.")
    if dry_run:
        print("This was a dry run, and nothing has been booked.")
    if booked.has_changed_ledger and compiled.site.influxdb:
        from ..influx.catch_up import catch_up

        say("Sending it to InfluxDB…")
        say(catch_up(data, compiled))
