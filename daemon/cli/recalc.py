"""`heatledger recalc`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput
from ..language.numbers import fixed_or_unknown
from .common import DataOption, FromOption, SiteArgument, ToOption, say
from .progress import progress_bar

if TYPE_CHECKING:
    from ..calendar import Calendar
    from ..figures.archive import Totals
    from ..ledger.names import Owner
    from ..recompute.recalc import Recalculation


def recalc(
    site: SiteArgument,
    data: DataOption,
    start: FromOption = None,
    stop: ToOption = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why; reports print it with the correction.")] = "",
    yes: Annotated[bool, typer.Option("--yes", help="Book the correction without asking.")] = False,
) -> None:
    """Recompute a period from its raw readings under a corrected site file. Shows the difference before booking."""
    from ..compiled import CompiledSite, open_site
    from ..influx.catch_up import catch_up
    from ..ledger.lock import daemon_is_running
    from ..ledger.store import Ledger
    from ..metering.clock import Clock
    from ..recompute.recalc import Recalculation
    from .writing import open_to_write

    if yes and not reason.strip():
        raise BadInput("a correction needs its --reason, such as --reason 'the bore was entered wrongly'")
    compiled = CompiledSite(open_site(site))
    clock = Clock()
    period = _period(start, stop, compiled.calendar)
    Ledger(data).close()  # a mistyped folder must not become a new ledger
    # The lock is only tried, since a daemon must be able to start while the question waits for its answer.
    alone = not daemon_is_running(data)
    with open_to_write(data) as ledger:
        job = Recalculation(ledger, compiled, *period, with_open=alone)
        with progress_bar("Recalculating") as progress:
            job.compute(progress)
        changed, totals = job.preview(clock.now())
        _show(job, changed, totals, compiled.calendar, compiled.settings.energy_unit, polls=bool(compiled.site.devices))
        if not changed or not (reason := reason.strip() if yes else _ask(reason.strip())):
            return
        booked = job.book(reason, clock.now())
        say(f"Corrected {booked} hour{'s' * (booked != 1)}. The original records stay in the ledger.")
    if not alone:
        say("The daemon is running: send it SIGHUP, or restart it, if it does not have the corrected site file yet.")
    if job.left_open:
        say("Recalculate the hour that was left out once it has closed.")
    if forwarded := catch_up(data, compiled):
        say(forwarded)


def _period(start: str | None, stop: str | None, calendar: "Calendar") -> tuple[int, int]:
    from ..calendar import NEVER, check_whole_hours, parse_period

    first, last = parse_period(start, stop, calendar)
    check_whole_hours(first, last, calendar)
    return first or 0, last or NEVER


def _ask(reason: str) -> str:
    """The reason, or nothing if the correction is not to be booked."""
    if sys.stdin.isatty() and typer.confirm("Book this as a correction?", err=True):
        return reason or str(typer.prompt("Reason", err=True)).strip()
    say("Nothing was booked. To book it, add --yes and --reason.")
    return ""


def _show(
    job: "Recalculation",
    changed: int,
    totals: "dict[Owner, tuple[Totals, Totals]]",
    calendar: "Calendar",
    unit: str,
    polls: bool,
) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    period = f"{calendar.text(job.hours[0].start)} to {calendar.text(job.hours[-1].stop)}"
    if job.left_open:
        say(f"The hour from {calendar.text(job.left_open[0].start)} is still being metered, and is left out.")
    if job.moved_devices:
        say(
            f"The site file has another address for {', '.join(sorted(job.moved_devices))} than in that period. "
            "The readings that were stored are taken as they are."
        )
    if job.of_earlier_method:
        say(f"{job.of_earlier_method} of these hours were booked by an earlier method, and are computed by today's.")
    if not changed:
        print(f"{period}: this site file gives the totals that are booked. There is nothing to correct.")
        if job.only_replayed and polls:
            say("Its readings were all replayed, so keys that act in a driver, such as 'scale', do not bear on them.")
        return
    table = Table("", "", box=None, pad_edge=False)
    for heading in ("booked", "recalculated", "difference"):
        table.add_column(heading, justify="right")
    for owner, pair in sorted(totals.items(), key=lambda item: item[0].section):
        for label, (old, new) in _figures(owner, pair, unit).items():
            if label.startswith("energy") or _number(old) != _number(new):
                table.add_row(Text(owner.name), label, _number(old), _number(new), _number(new - old, "+"))
    print(f"{period}: {changed} of {len(job.hours)} hours change.")
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def _figures(owner: "Owner", pair: "tuple[Totals, Totals]", unit: str) -> dict[str, list[float]]:
    from ...calc.plant.totals import ENERGY, MASS
    from ...config.units import Kind, parse_unit

    if owner.section == "nodes":
        return {"mass, t": [totals.amount(MASS)[0] / 1e3 for totals in pair]}
    joules = parse_unit(unit, Kind.ENERGY).factor
    figures = {
        f"energy, {unit}": [totals.amount(ENERGY)[0] / joules for totals in pair],
        f"uncertainty, {unit}": [totals.u95(ENERGY)[0] / joules for totals in pair],
        f"estimated, {unit}": [totals.estimate(ENERGY)[0] / joules for totals in pair],
        "measured, h": [totals.measured_s(ENERGY)[0] / 3600 for totals in pair],
    }
    if any(totals.estimate(ENERGY)[0] for totals in pair):
        figures[f"total, {unit}"] = [totals.total(ENERGY)[0] / joules for totals in pair]
    return figures


def _number(value: float, sign: str = "") -> str:
    return fixed_or_unknown(value, 3, sign)
