"""Changes in time that has been issued, which the customer's next statement carries over.

A change is what the ledger holds now, less the line, less all that was carried for that line before. So it is carried
exactly once, whatever caused it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...calc.plant.totals import ENERGY, estimate_fields
from ...config.published import GJ
from ..calendar import NEVER
from ..figures.archive import read_totals
from ..ledger.adjustments import adjustment_of
from ..ledger.chain import Record
from ..ledger.names import Owner
from ..ledger.store import Ledger
from .issued import Issued, Line, Sealed
from .money import Rate, printed_energy
from .records import Period, todays_name

_LineKey = tuple[str, str, int]
"""A statement's number, today's name of a line's circuit, and the line's start."""


class Change(NamedTuple):
    statement: Issued
    line: Line
    circuit: str
    """Today's name."""
    joules: float
    reasons: tuple[str, ...]

    @property
    def rate(self) -> Rate | None:
        price, currency = self.line.price, self.statement.currency
        if price is None or currency is None:
            return None
        return Rate(price.per_unit, currency, self.statement.energy_unit, price.vat_percent, price.as_agreed)


def changes_since(ledger: Ledger, issued: Sequence[Sealed], now: int) -> Iterator[Change]:
    """`issued` are all statements, oldest first. A change too small to be printed waits until it has grown."""
    carried_gj: dict[_LineKey, float] = defaultdict(float)
    carried_by: dict[_LineKey, int] = {}
    for sealed in issued:
        for carried in sealed.statement.carried:
            key = carried.statement, todays_name(ledger, carried.circuit), carried.start
            carried_gj[key] += carried.energy_gj
            carried_by[key] = sealed.record
    later = _later_records(ledger, issued)
    touched = [sealed for sealed in issued if Period(sealed.statement.start, sealed.statement.stop) in later]
    for circuit, billed in _by_time(ledger, touched):
        owner = Owner("circuits", circuit)
        keys = {(sealed.statement.number, circuit, line.start) for sealed, line in billed}
        billed_gj = sum(line.total_gj for _, line in billed) + sum(carried_gj[key] for key in keys)
        edges = np.array([min(line.start for _, line in billed), max(line.stop for _, line in billed)])
        totals = read_totals(ledger, [owner], edges, now)[owner]
        joules = float(np.nan_to_num(totals.total(ENERGY)[0])) - billed_gj * GJ.divisor
        sealed, line = max(billed, key=lambda pair: pair[0].record)
        statement = sealed.statement
        if printed_energy(joules, statement.energy_unit):
            known = carried_by.get((statement.number, circuit, line.start), sealed.record)
            new = [record for record in later[Period(statement.start, statement.stop)] if record.id > known]
            yield Change(statement, line, circuit, joules, _reasons(ledger, owner, line, new))


def _by_time(ledger: Ledger, issued: Sequence[Sealed]) -> Iterator[tuple[str, list[tuple[Sealed, Line]]]]:
    """Each line, with today's name of its circuit. Lines that billed the same time under two names come together."""
    by_circuit: dict[str, list[tuple[Sealed, Line]]] = defaultdict(list)
    for sealed in issued:
        for line in sealed.statement.lines:
            by_circuit[todays_name(ledger, line.circuit)].append((sealed, line))
    for circuit, lines in by_circuit.items():
        together: list[tuple[Sealed, Line]] = []
        for sealed, line in sorted(lines, key=lambda pair: pair[1].start):
            if together and all(line.start >= other.stop for _, other in together):
                yield circuit, together
                together = []
            together.append((sealed, line))
        yield circuit, together


def _later_records(ledger: Ledger, issued: Sequence[Sealed]) -> dict[Period, list[Record]]:
    """The months that anything has touched since they were issued, each with the records that give a reason."""
    since: dict[Period, int] = {}
    for sealed in issued:
        since.setdefault(Period(sealed.statement.start, sealed.statement.stop), sealed.record)
    growing = ledger.archive.open_hours()
    touched: dict[Period, list[Record]] = {
        month: [] for month in since if any(month.start <= hour.start < month.stop for hour in growing)
    }
    for record in ledger.chain.after(min(since.values(), default=NEVER)):
        if record.holds_totals or record.kind == "adjustment":
            for month, first in since.items():
                if record.id > first and record.start < month.stop and record.stop > month.start:
                    touched.setdefault(month, []).extend([record] if record.note.get("reason") else [])
    return touched


def _reasons(ledger: Ledger, owner: Owner, line: Line, records: Sequence[Record]) -> tuple[str, ...]:
    """A correction of another customer's circuit is none of this customer's business."""
    reasons: list[str] = []
    for record in records:
        reason = record.note["reason"]
        is_within = record.start < line.stop and record.stop > line.start
        if is_within and reason not in reasons and _bears_on(ledger, owner, record):
            reasons.append(reason)
    return tuple(reasons)


def _bears_on(ledger: Ledger, owner: Owner, record: Record) -> bool:
    if record.kind == "adjustment":
        return adjustment_of(ledger, record).owner == owner
    before, after = (_hours_total(ledger, owner, record.start, until) for until in (record.id, record.id + 1))
    return not np.isclose(before, after, rtol=1e-9)


def _hours_total(ledger: Ledger, owner: Owner, start: int, before_record: int) -> float:
    fields = [ENERGY, *estimate_fields(ENERGY)]
    total = 0.0
    for number, blob in ledger.archive.recorded(start, before_record).items():
        series = ledger.series[number]
        if series.owner == owner:
            total += np.frombuffer(blob, "<f8")[np.isin(series.fields, fields)].sum()
    return total
