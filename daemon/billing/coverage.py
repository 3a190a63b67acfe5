"""The time of a month that no statement covers yet, and who pays for it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...calc.plant.totals import ENERGY
from ...config.plant.contract import Terms
from ...config.site import Site
from ..calendar import Calendar
from ..figures.archive import Totals, read_totals
from ..ledger.names import Owner
from ..ledger.store import Ledger
from ..reports.terms import Past, Term
from .issued import Issued, Line
from .money import printed_energy
from .records import Period, todays_name


class Portion(NamedTuple):
    """One circuit's time under the same terms."""

    circuit: str
    period: Period
    terms: Terms
    days: Totals


class Uncovered(NamedTuple):
    portions: list[Portion]
    """Each has a customer."""
    remarks: list[str]


def uncovered(ledger: Ledger, site: Site, past: Past, issued: Sequence[Issued], now: int) -> Uncovered:
    """`issued` are the month's statements so far."""
    calendar = Calendar.of(site.site)
    month = Period(past.start, past.stop)
    covered: dict[str, list[tuple[Issued, Line]]] = defaultdict(list)
    for statement in issued:
        for line in statement.lines:
            covered[todays_name(ledger, line.circuit)].append((statement, line))
    booked = (owner.name for owner in ledger.series.owners() if owner.section == "circuits")
    found = Uncovered([], [])
    for circuit in dict.fromkeys([*site.circuits, *booked]):
        owner = Owner("circuits", circuit)
        for term in past.binding(circuit):
            found.remarks.extend(_disagreements(circuit, term, covered[circuit]))
            for period in _without(term, [line for _, line in covered[circuit]]):
                days = read_totals(ledger, [owner], calendar.edges("day", *period).clip(*period), now)[owner]
                if not days.sums and not _existed(past, circuit, period):
                    if term.terms.customer and circuit in site.circuits and site.circuits[circuit].contracts:
                        found.remarks.append(
                            f"{circuit} has a contract with {term.terms.customer}, but was not in the site file when "
                            "that time was metered, so it gets no statement."
                        )
                    continue
                portion = Portion(circuit, period, term.terms, days)
                if term.terms.customer:
                    found.portions.append(portion)
                    found.remarks.extend(_not_as_given(past, portion, calendar))
                else:
                    found.remarks.extend(_billed_to_nobody(portion, month, calendar, site.site.energy_unit))
    return found


def _without(term: Term, lines: Sequence[Line]) -> Iterator[Period]:
    inner = {edge for line in lines for edge in (line.start, line.stop) if term.start < edge < term.stop}
    for start, stop in pairwise(sorted({term.start, term.stop, *inner})):
        if not any(line.start <= start < line.stop for line in lines):
            yield Period(start, stop)


def _existed(past: Past, circuit: str, period: Period) -> bool:
    return any(term.start < period.stop and term.stop > period.start for term in past.in_force(circuit))


def _disagreements(circuit: str, term: Term, covered: Sequence[tuple[Issued, Line]]) -> Iterator[str]:
    for statement, line in covered:
        overlaps = line.start < term.stop and line.stop > term.start
        if overlaps and term.terms.customer not in (None, statement.customer.name):
            yield (
                f"Statement {statement.number} billed {circuit} to {statement.customer.name} for time that the site "
                f"file now gives to {term.terms.customer}. The statement stands, and that time is not billed again."
            )


def _not_as_given(past: Past, portion: Portion, calendar: Calendar) -> Iterator[str]:
    terms = portion.terms
    given = [term.terms for term in past.as_given(portion.circuit) if term.start <= portion.period.start < term.stop]
    if not given or (given[0].customer, given[0].tariff) != (terms.customer, terms.tariff):
        price = f" at {terms.tariff.price:g} {terms.tariff.currency}/{terms.tariff.per}" if terms.tariff else ""
        yield (
            f"From {calendar.text(portion.period.start)[:-3]}, {portion.circuit} is billed to {terms.customer}{price}, "
            "as the site file of that time said and today's does not. Only dated 'contracts' can say otherwise."
        )


def _billed_to_nobody(portion: Portion, month: Period, calendar: Calendar, unit: str) -> Iterator[str]:
    joules = portion.days.whole().total(ENERGY)[0]
    if not np.isnan(joules) and (energy := printed_energy(joules, unit)):
        start, stop = (calendar.text(time)[:-3] for time in portion.period)
        when = "" if portion.period == month else f" from {start} to {stop}"
        yield f"{portion.circuit} has no customer{when}, so its {energy} {unit} are billed to nobody."
