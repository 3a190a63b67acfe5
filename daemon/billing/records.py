"""Statements in the chain, and the time that their months cover."""

from typing import NamedTuple

from ..calendar import NEVER, Calendar
from ..ledger.chain import Record
from ..ledger.store import Ledger
from .issued import Issued, Sealed

Month = tuple[int, int]
"""The year, and the month of the year."""


class Period(NamedTuple):
    start: int
    stop: int


def month_name(month: Month) -> str:
    return f"{month[0]}-{month[1]:02}"


def shifted(month: Month, months: int) -> Month:
    year, place = divmod(12 * month[0] + month[1] - 1 + months, 12)
    return year, place + 1


def record_statement(ledger: Ledger, statement: Issued) -> Sealed:
    note = {"statement": statement.model_dump(mode="json")}
    return sealed_of(ledger.chain.append("statement", statement.start, statement.stop, statement.issued, note, {}))


def sealed_of(record: Record) -> Sealed:
    return Sealed(statement=Issued.model_validate(record.note["statement"]), record=record.id, hash=record.hash)


def statements(ledger: Ledger) -> list[Sealed]:
    """Oldest first."""
    return [sealed_of(record) for record in ledger.chain.of_kind("statement")]


def todays_name(ledger: Ledger, circuit: str) -> str:
    """Of a circuit that a statement names."""
    return ledger.naming.current("circuits", circuit)


def issued_months(ledger: Ledger) -> dict[str, Period]:
    firsts = ledger.chain.first_of_each_period("statement")
    return {record.note["statement"]["month"]: Period(record.start, record.stop) for record in firsts}


def period_of(month: Month, calendar: Calendar, issued: dict[str, Period]) -> Period:
    """An issued month keeps its edges, and its neighbours join on to them, whatever the calendar has become."""
    name = month_name(month)
    if name in issued:
        return issued[name]
    start, stop = calendar.month(*month)
    if before := issued.get(month_name(shifted(month, -1))):
        start = before.stop
    if after := issued.get(month_name(shifted(month, 1))):
        stop = after.start
    earliest = max((period.stop for other, period in issued.items() if other < name), default=-NEVER)
    latest = min((period.start for other, period in issued.items() if other > name), default=NEVER)
    return Period(max(start, earliest), min(stop, latest))
