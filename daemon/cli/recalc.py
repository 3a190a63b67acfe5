"""`heatledger recalc`."""

import json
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
    from ..recompute.plan import Plan
    from ..recompute.recalc import Recalculation


def recalc(
    site: SiteArgument,
    data: DataOption,
    start: FromOption = None,
    stop: ToOption = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="Apply just this key, such as nodes.supply.meter.bore; may be repeated."),
    ] = None,
    every_key: Annotated[
        bool, typer.Option("--all", help="Apply the whole site file, although several were in force in the period.")
    ] = False,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why; reports print it with the correction.")] = "",
    yes: Annotated[bool, typer.Option("--yes", help="Book the correction without asking.")] = False,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who corrects; recorded beside the login.")] = "",
) -> None:
    """Recompute a period from its raw readings under a corrected site file. Shows the difference before booking."""
    from ..compiled import CompiledSite, open_site
    from ..influx.catch_up import catch_up
    from ..ledger.actor import actor
    from ..ledger.lock import daemon_is_running
    from ..ledger.store import Ledger
    from ..metering.clock import Clock
    from ..recompute.recalc import Recalculation
    from .writing import open_to_write

    if yes and not reason.strip():
        raise BadInput("a correction needs its --reason, such as --reason 'the bore was entered wrongly'")
    if only and every_key:
        raise BadInput("give either --only or --all")
    compiled = CompiledSite(open_site(site))
    clock = Clock()
    period = _period(start, stop, compiled.calendar)
    Ledger(data).close()  # a mistyped folder must not become a new ledger
    # The lock is only tried, since a daemon must be able to start while the question waits for its answer.
    alone = not daemon_is_running(data)
    with open_to_write(data) as ledger:
        job = Recalculation(ledger, compiled, *period, with_open=alone, only=only or ())
        for section, old, new in job.renamings:
            say(f"The {section[:-1]} {new!r} is taken to be the one that was called {old!r}.")
        _list_keys(job.plan, compiled.calendar)
        with progress_bar("Recalculating") as progress:
            job.compute(progress)
        changed, totals = job.preview(clock.now())
        if changed and job.plan.is_ambiguous and not (only or every_key):
            raise BadInput(
                "several configurations were in force in that period, and nothing was booked. Name the keys that were "
                "wrong with --only KEY, or add --all if this site file was true for all of it"
            )
        _show(job, changed, totals, compiled.calendar, compiled.settings.energy_unit, polls=bool(compiled.site.devices))
        if not changed or not (reason := reason.strip() if yes else _ask(reason.strip())):
            return
        booked = job.book(reason, clock.now(), actor(by))
        say(f"Corrected {booked} hour{'s' * (booked != 1)}. The original records stay in the ledger.")
    if not alone:
        say("The daemon is running: use 'heatledger reload' if it does not have the corrected site file yet.")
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


def _list_keys(plan: "Plan", calendar: "Calendar") -> None:
    for basis in sorted(plan.bases.values(), key=lambda basis: basis.start):
        listed = [one for one in basis.differences if one.bears_on_figures or one.describes_instrument]
        period = f"from {calendar.text(basis.start)} to {calendar.text(basis.stop)}"
        if listed:
            print(f"The site file differs from the configuration that was in force {period}:")
        elif len(plan.bases) > 1:
            print(f"The site file meters as the configuration did that was in force {period}.")
        for one in listed:
            left = "" if one in basis.applied else " (left as it was)"
            print(f"  {one.key}: {_setting(one.old)} -> {_setting(one.new)}{left}")


def _setting(value: object) -> str:
    return "not set" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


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
    if job.plan.moved_devices:
        say(
            f"The site file has another address for {', '.join(sorted(job.plan.moved_devices))} than in that period. "
            "The readings that were stored are taken as they are."
        )
    if job.of_earlier_method:
        say(f"{job.of_earlier_method} of these hours were booked by an earlier method, and are computed by today's.")
    if not changed:
        print(f"{period}: this site file gives the totals that are booked. There is nothing to correct.")
        if job.plan.only_replayed and polls:
            say("Its readings were all replayed, so keys that act in a driver, such as 'scale', do not bear on them.")
        return
    table = Table("", "", box=None, pad_edge=False)
    for heading in ("booked", "recalculated", "difference"):
        table.add_column(heading, justify="right")
    for owner, pair in sorted(totals.items(), key=lambda item: item[0].section):
        for label, (old, new) in _figures(owner, pair, unit).items():
            if label.startswith("energy") or _number(old) != _number(new):
                table.add_row(Text(owner.name), label, _number(old), _number(new), _number(new - old, "+"))
    for name, (before, after) in job.previewed_signals.items():
        for key, new in ((key, values.item()) for key, values in after.figures().items()):
            if _number(old := before.figures()[key].item()) != _number(new):
                what = Text(f"{key}, {after.unit.text}".rstrip(", "))
                table.add_row(Text(name), what, _number(old), _number(new), _number(new - old, "+"))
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
    return figures | _schedule_figures(pair)


def _schedule_figures(pair: "tuple[Totals, Totals]") -> dict[str, list[float]]:
    from ..figures.amounts import amounts

    labels = {
        "supply_judged_s": "supply judged, h",
        "supply_above_s": "supply too hot, h",
        "supply_below_s": "supply too cold, h",
        "return_above_s": "return too hot, h",
    }
    found = [amounts("circuits", totals, labels) for totals in pair]
    return {label: [own[key][0] / 3600 for own in found] for key, label in labels.items()}


def _number(value: float, sign: str = "") -> str:
    return fixed_or_unknown(value, 3, sign)
