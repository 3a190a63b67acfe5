"""Closing a month: the one way in for the command and for the schedule."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...config.site import Site
from ..calendar import Calendar
from ..ledger.store import Ledger
from ..metering.renaming import take_names
from ..reports.terms import Past
from .carrying import changes_since
from .coverage import uncovered
from .drafting import Drafter, accounts_of
from .filing import Filed, check_folder, write_sheets, write_statement
from .issued import Issued, Sealed
from .mail import Delivery, deliver
from .mix_ups import mix_ups
from .readiness import NotReady, why_impossible, why_incomplete
from .records import Month, issued_months, month_name, period_of, record_statement, shifted, statements
from .signing import signer_of


class NobodyToBill(NotReady):
    """No circuit had a customer in the month, and nothing is to be carried over."""


class Recorded(NamedTuple):
    statements: list[Sealed]
    """All of the month, in the order of their numbers."""
    new: int
    """How many of them, at the end, were issued just now."""
    remarks: list[str]


class Closed(NamedTuple):
    statements: list[Filed]
    new: int
    sheets: tuple[Path, ...]
    remarks: list[str]
    """What billing staff should know, such as energy that is billed to nobody."""
    deliveries: list[Delivery]
    """Empty without a mail server."""


def close_month(
    folder: Path,
    site: Site,
    month: Month,
    out: Path,
    now: int,
    by: str,
    incomplete: bool = False,
    resend: Collection[str] = (),
) -> Closed:
    """Issue what no statement covers yet, write the files of all the month's statements, and mail those that are owed.

    `folder` is the ledger's. With `incomplete`, readings that are still awaited hold nothing up. Raises NotReady if
    the month cannot be issued, and Failure for anything else.
    """
    sign = signer_of(site)
    Ledger(folder).close()  # a mistyped folder must not become a new ledger
    with Ledger(folder, write=True) as ledger:
        with ledger.writing():
            recorded = issue_month(ledger, site, month, now, by, incomplete)
            check_folder(out)  # a failure undoes the records
        filed = [write_statement(sealed, out, sign) for sealed in recorded.statements]
        sheets = write_sheets(recorded.statements, site, out)
        deliveries = deliver(ledger, site, [(one.sealed, one.pdf) for one in filed], now, resend)
    return Closed(filed, recorded.new, sheets, recorded.remarks, deliveries)


def try_month(folder: Path, site: Site, month: Month, now: int, by: str, incomplete: bool = False) -> Closed:
    """What `close_month` would issue. Nothing is recorded, written or sent."""
    with Ledger(folder, write=True) as ledger, ledger.trying():
        recorded = issue_month(ledger, site, month, now, by, incomplete)
    return Closed([Filed(sealed, b"", ()) for sealed in recorded.statements], recorded.new, (), recorded.remarks, [])


def issue_month(ledger: Ledger, site: Site, month: Month, now: int, by: str, incomplete: bool = False) -> Recorded:
    """Record the statements that a month still lacks. Call it inside one transaction."""
    take_names(ledger, site, now)
    name = month_name(month)
    calendar = Calendar.of(site.site)
    period = period_of(month, calendar, issued_months(ledger))
    earlier = statements(ledger)
    own = [sealed for sealed in earlier if sealed.statement.month == name]
    if reason := why_impossible(ledger, calendar, period, now):
        return _as_it_stands(name, own, reason)
    if finding := ledger.archive.months.wrong(calendar.text, *period):
        return _as_it_stands(name, own, f"{finding}. Run 'heatledger compact', which makes it again")
    past = Past(ledger, site, *period)
    portions, remarks = uncovered(ledger, site, past, [sealed.statement for sealed in own], now)
    if own and not portions:
        return Recorded(own, 0, [*remarks, *_shortcomings(own)])
    if reason := next(mix_ups(ledger, site, past, portions, earlier), None):
        return _as_it_stands(name, own, reason)
    circuits = [portion.circuit for portion in portions]
    if not incomplete and (reason := why_incomplete(ledger, calendar, period, circuits, now)):
        return _as_it_stands(name, own, f"{reason}. To issue it as it stands, add --incomplete")

    changes = list(changes_since(ledger, earlier, now))
    if own:  # a month that has been issued is opened again only for those whose time it lacks
        customers = {portion.terms.customer for portion in portions}
        changes = [change for change in changes if change.statement.customer.name in customers]
    if not portions and not changes:
        raise NobodyToBill(
            f"{name} cannot be issued: no circuit had a customer in it. Give the circuits their 'contracts'"
        )
    drafter = Drafter(ledger, site, name, period, portions, now, by)
    accounts = enumerate(accounts_of(portions, changes), len(own) + 1)
    new = [record_statement(ledger, drafter.statement(account, number)) for number, account in accounts]
    return Recorded([*own, *new], len(new), [*remarks, *_shortcomings([*own, *new])])


def _as_it_stands(month: str, own: list[Sealed], reason: str) -> Recorded:
    """Statements that exist can always be written again."""
    if not own:
        raise NotReady(f"{month} cannot be issued: {reason}")
    return Recorded(own, 0, [f"Nothing more can be issued for {month}: {reason}.", *_shortcomings(own)])


def _shortcomings(issued: Sequence[Sealed]) -> Iterator[str]:
    for statement in (sealed.statement for sealed in issued):
        yield from _of_lines(statement)


def _of_lines(statement: Issued) -> Iterator[str]:
    for line in statement.lines:
        where = f"Statement {statement.number}, {line.circuit}"
        if line.unbilled_s >= 1:
            time = f"{line.unbilled_s / 3600:.1f} h" if line.unbilled_s >= 360 else f"{line.unbilled_s:.0f} s"
            beyond = " beyond its adjustments" if line.adjustments else ""
            yield f"{where}: {time} were neither measured nor estimated, and nothing is billed for them{beyond}."
        if line.price is None:
            yield f"{where}: there is no tariff, so its {line.total} {statement.energy_unit} have no price."


def due_months(ledger: Ledger, site: Site, now: int) -> list[Month]:
    """The months that have no statement, and whose end both `now` and the readings have passed; oldest first.

    It reads no totals, so `close_month` may still refuse one.
    """
    extent = ledger.archive.extent()
    if extent is None:
        return []
    calendar = Calendar.of(site.site)
    issued = issued_months(ledger)
    reached = min(now, ledger.spans.last_end() or 0)
    first = calendar.local(extent.start)
    month = shifted((first.year, first.month), -2)
    due = []
    while (period := period_of(month, calendar, issued)).stop <= reached:
        if month_name(month) not in issued and period.stop > max(period.start, extent.start):
            due.append(month)
        month = shifted(month, 1)
    return due
