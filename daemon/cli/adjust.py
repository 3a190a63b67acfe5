"""`heatledger adjust`."""

import math
import sys
from typing import Annotated

import typer

from ..errors import BadInput
from ..language.numbers import fixed_or_unknown
from .common import DataOption, SiteArgument, say


def adjust(
    site: SiteArgument,
    data: DataOption,
    circuit: Annotated[str, typer.Option(metavar="NAME", help="The circuit.")],
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="Start, in site time.")],
    stop: Annotated[str, typer.Option("--to", metavar="TIME", help="End, in site time; not included.")],
    energy: Annotated[str, typer.Option(metavar="AMOUNT", help="What to add, such as '12 GJ' or '-3.5 MWh'.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why; the customer's statement prints it.")],
    by: Annotated[str, typer.Option(metavar="NAME", help="Your name, which is recorded with your login.")] = "",
    yes: Annotated[bool, typer.Option("--yes", help="Book it without asking.")] = False,
) -> None:
    """Book an amount of energy that the parties have agreed. Shows the total before and after."""
    from ...config.units import Kind, parse_unit
    from ..billing.adjusting import check_adjustment, parse_energy, remarks_on, total_before
    from ..calendar import now_ms, parse_period
    from ..compiled import CompiledSite, open_site
    from ..influx.catch_up import catch_up
    from ..ledger.actor import actor
    from ..ledger.adjustments import Adjustment, book_adjustment
    from ..ledger.store import Ledger
    from ..metering.renaming import take_names
    from .writing import open_to_write

    if not reason.strip():
        raise BadInput("an adjustment needs its --reason, such as --reason 'agreed in the letter of 3 February'")
    compiled = CompiledSite(open_site(site))
    calendar = compiled.calendar
    first, last = parse_period(start, stop, calendar)
    adjustment = Adjustment(circuit, first or 0, last or 0, parse_energy(energy), reason.strip(), actor(by))
    with Ledger(data) as ledger, ledger.reading():
        check_adjustment(ledger, compiled.site, adjustment, now_ms())
        before = total_before(ledger, adjustment, now_ms())
        remarks = remarks_on(ledger, compiled.site, adjustment)

    unit = parse_unit(compiled.settings.energy_unit, Kind.ENERGY)
    after = adjustment.joules + (0.0 if math.isnan(before) else before)
    print(f"{circuit}, {calendar.text(adjustment.start)} to {calendar.text(adjustment.stop)}")
    for label, joules, sign in (("before", before, ""), ("adjustment", adjustment.joules, "+"), ("after", after, "")):
        print(f"{label:<10} {fixed_or_unknown(joules / unit.factor, 3, sign):>14} {unit.text}")
    if after < 0 <= before:
        remarks.append("The period's total becomes negative.")
    for remark in remarks:
        say(remark)
    if not yes and not (sys.stdin.isatty() and typer.confirm("Book this adjustment?", err=True)):
        say("Nothing was booked. To book it, add --yes.")
        return
    with open_to_write(data) as ledger, ledger.writing():
        take_names(ledger, compiled.site, now_ms())
        record = book_adjustment(ledger, adjustment, now_ms())
    say(f"Booked as record {record.id}. To take it back, book the opposite amount.")
    if forwarded := catch_up(data, compiled):
        say(forwarded)
