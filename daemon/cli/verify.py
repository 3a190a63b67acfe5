"""`heatledger verify`."""

import re
from typing import Annotated

import typer

from ..errors import BadInput, Failure
from .common import DataOption, SiteArgument
from .progress import progress_bar


def verify(
    site: SiteArgument,
    data: DataOption,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="The hash on an earlier report, which the chain must still hold.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Check the chain alone, and not the raw readings.")] = False,
) -> None:
    """Check the ledger's chain, and its archives against the raw readings that remain."""
    from ..calendar import Calendar
    from ..compiled import open_site
    from ..ledger import audit
    from ..ledger.identity import check_identity
    from ..ledger.store import Ledger
    from ..recompute.verify import recheck

    printed = None if head is None else "".join(head.lower().split())
    if printed is not None and not re.fullmatch("[0-9a-f]{12,64}", printed):
        raise BadInput("--head takes the hash that a report prints, or at least its first 12 characters")
    settings = open_site(site).site.site
    calendar = Calendar.of(settings)

    def demand(finding: str | None) -> None:
        if finding:
            raise Failure(f"{ledger.path} does NOT verify: {finding}. Keep it as it is, and compare it with a backup.")

    with Ledger(data) as ledger, ledger.reading():
        demand(None if quick else audit.file_damage(ledger))
        demand(audit.broken_link(ledger, calendar.text))
        demand(audit.changed_events(ledger, calendar.text))
        check_identity(ledger, settings)
        last = ledger.chain.head()
        lines = [f"The chain of {_counted(last.record, 'record')} is unbroken. Its head is {last.hash}."]
        if printed:
            record = audit.find_head(ledger, printed)
            cause = "unless it is mistyped or newer than this copy, the chain was rewritten since"
            demand(None if record else f"no record has the hash {printed}; {cause}")
            lines += [f"It holds {printed} as record {record.id}; nothing up to that has changed."] if record else []
        if not quick:
            demand(audit.missing_readings(ledger))
            with progress_bar("Recomputing the archives") as progress:
                checked = recheck(ledger, calendar, progress)
            demand(checked.finding)
            pruned = f"; those of {checked.without_readings} more have been pruned" if checked.without_readings else ""
            hours = _counted(checked.agreeing, "hour")
            lines.append(f"The archives of {hours} follow from their raw readings{pruned}.")
            if unknown := checked.of_unknown_method:
                lines.append(
                    f"Only the chain could be checked for {_counted(len(unknown), 'hour')} between "
                    f"{calendar.text(unknown[0].start)} and {calendar.text(unknown[-1].stop)}: another version "
                    "booked them by rules that this one does not have."
                )
    print("\n".join([*lines, "The ledger verifies."]))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
