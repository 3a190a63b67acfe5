"""Each customer's share of a report's time and totals. Terms change on any hour, and so also within a row."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...calc.arrays import Times
from ...config.base import suggest
from ..errors import BadInput
from ..figures.amounts import PEAK
from ..figures.archive import Totals
from ..ledger.names import Owner
from .request import ReportRequest
from .subjects import Subject
from .terms import Past, Term


def terms_of(past: Past, subjects: Iterable[Subject], request: ReportRequest) -> dict[Owner, list[Term]]:
    """By circuit, the terms by which the report prices it. With a customer, only theirs."""
    found = {}
    for subject in subjects:
        name = subject.owner.name
        if subject.former and subject.owner.section == "circuits":
            found[subject.owner] = past.in_force(name) or past.binding(name)
        elif subject.owner.section == "circuits":
            found[subject.owner] = past.binding(name) if request.scheduled or request.customer else past.as_given(name)
    if not request.customer:
        return found
    own = {owner: [one for one in terms if one.terms.customer == request.customer] for owner, terms in found.items()}
    if not any(own.values()):
        names = sorted({payer for terms in found.values() for one in terms if (payer := one.terms.customer)})
        advice = suggest(request.customer, names) if names else "the circuits have no customer then"
        raise BadInput(f"there is no customer {request.customer!r} in that period; {advice}")
    return {owner: terms for owner, terms in own.items() if terms}


def subjects_under(terms: dict[Owner, list[Term]], subjects: dict[Owner, Subject]) -> dict[Owner, Subject]:
    """The circuits that have these terms and their nodes, each held to the time of the terms."""
    times: dict[Owner, list[tuple[int, int]]] = {}
    for circuit, own in terms.items():
        for owner in (circuit, *(Owner("nodes", name) for name in subjects[circuit].roles)):
            times.setdefault(owner, []).extend(term[:2] for term in own)
    return {owner: replace(one, times=tuple(times[owner])) for owner, one in subjects.items() if owner in times}


def split_edges(edges: Times, terms: dict[Owner, list[Term]]) -> Times:
    """The edges of the rows, and those of the terms between them."""
    changes = [edge for own in terms.values() for term in own for edge in term[:2] if edges[0] < edge < edges[-1]]
    return np.union1d(edges, np.array(changes, np.int64))


def share_of(pieces: Totals, times: Sequence[tuple[int, int]], edges: Times) -> Totals:
    """The totals of some times only, gathered into rows. `pieces` lie between the `split_edges`."""
    starts = pieces.edges[:-1]
    own = np.zeros(len(starts), bool)
    for start, stop in times:
        own |= (start <= starts) & (starts < stop)
    if own.all() and len(edges) == len(pieces.edges):
        return pieces
    firsts = np.searchsorted(starts, edges[:-1])
    sums = {field: np.add.reduceat(np.where(own, column, 0.0), firsts) for field, column in pieces.sums.items()}
    if PEAK in pieces:
        sums[PEAK] = np.fmax.reduceat(np.where(own, pieces[PEAK], np.nan), firsts)
    outdoor = pieces.outdoor.during(times) if pieces.outdoor else None
    return Totals(pieces.owner, sums, edges, pieces.present, pieces.unsettled, outdoor)
