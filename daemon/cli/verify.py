"""`heatledger verify`."""

from pathlib import Path
from typing import Annotated

import typer

from .common import DataOption, FromOption, SiteArgument, ToOption
from .progress import progress_bar


def verify(
    site: SiteArgument,
    data: DataOption,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="The hash on an earlier report, which the chain must still hold.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Check the chain alone, and not the raw readings.")] = False,
    start: FromOption = None,
    stop: ToOption = None,
    statement: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An issued PDF or JSON, to be checked against the ledger.")
    ] = None,
) -> None:
    """Check the ledger's chain, and its archives against the raw readings that remain."""
    from ..billing.checking import check_statement
    from ..calendar import Calendar
    from ..compiled import open_site
    from ..ledger.store import Ledger
    from ..recompute import verdict

    printed = None if head is None else verdict.parse_head(head)
    settings = open_site(site).site.site
    calendar = Calendar.of(settings)
    period = verdict.period_to_recompute(start, stop, quick, calendar)
    with Ledger(data) as ledger, ledger.reading():
        lines = verdict.check_chain(ledger, settings, printed)
        if statement:
            lines.append(check_statement(ledger, statement))
        if period:
            with progress_bar("Recomputing the archives") as progress:
                lines += verdict.check_readings(ledger, calendar, period, progress)
    print("\n".join([*lines, "The ledger verifies."]))
