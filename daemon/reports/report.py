"""Everything that a report says, read from the ledger at one instant. The formats only lay it out."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from ...calc.arrays import Times
from ...calc.plant.schedule_totals import OUTDOOR
from ...calc.plant.totals import ENERGY, MASS, PAIRED_FUEL, PAIRED_HEAT, STANDARD_VOLUME, FieldSums
from ...config.published import GJ
from ...config.site import Settings, Site
from ..calendar import NEVER, Calendar, to_ms
from ..errors import BadInput
from ..figures.archive import Totals, present, read_totals
from ..figures.shapes import Rows
from ..figures.signal_archive import SignalRows, read_signals
from ..ledger.chain import Head
from ..ledger.identity import recognise
from ..ledger.names import Owner
from ..ledger.store import Ledger
from .costs import add_terms
from .history import History
from .instruments import constants_of, instruments_of
from .request import GJ_PER_UNIT, EnergyUnit, Language, ReportRequest, period_of, row_edges
from .schedules import schedules_of
from .shares import share_of, split_edges, subjects_under, terms_of
from .signals import choose_signals, signal_figures
from .subjects import Subject, choose_subjects
from .terms import Past

MOST_ROWS = 300_000
Figures = dict[str, Any]
"""Of one circuit or node, as in the JSON report: its `Rows`, and more. Many keys end in the chosen energy unit."""


@dataclass(frozen=True)
class Report:
    request: ReportRequest
    settings: Settings
    calendar: Calendar
    made: int
    stop: int
    """The end of the period, which may be still to come."""
    edges: Times
    finished: bool
    head: Head
    subjects: dict[Owner, Subject]
    figures: dict[Owner, Figures]
    history: History
    signals: dict[str, SignalRows]

    @property
    def language(self) -> Language:
        return self.request.language or self.settings.language

    @property
    def customers(self) -> dict[str, str | None]:
        """By circuit, the customer whose report this is, if it has just one."""
        return {owner.name: own["customer"] for owner, own in self.figures.items() if owner.section == "circuits"}

    @property
    def energy_unit(self) -> EnergyUnit:
        return self.request.energy_unit or self.settings.energy_unit


def read_report(ledger: Ledger, site: Site, request: ReportRequest, now: int) -> Report:
    recognise(ledger, site)
    calendar = Calendar.of(site.site)
    extent = ledger.archive.extent()
    reached = present(ledger, site, now)
    start, stop = period_of(request, calendar, extent, now)
    units = choose_signals(ledger, site, request)
    only_signals = request.signals and not (request.circuits or request.customer)
    chosen = [] if only_signals else choose_subjects(ledger, site, request.circuits)
    subjects = {subject.owner: subject for subject in chosen}
    past = Past(ledger, site, start, stop)
    terms = terms_of(past, subjects.values(), request)
    latest = max(reached, extent.stop if extent else 0)
    if request.customer:
        subjects = subjects_under(terms, subjects)
        start = min(own[0].start for own in terms.values())
        stop = max(own[-1].stop for own in terms.values())
        if start > latest:
            raise BadInput(f"the time of {request.customer!r} starts {calendar.text(start)}, which is still to come")
        past = Past(ledger, site, start, stop)
    edges = row_edges(request.by, calendar, start, stop, latest)
    if (rows := (len(subjects) + len(units)) * (len(edges) - 1)) > MOST_ROWS:
        raise BadInput(
            f"that report would have {rows:,} rows of circuits and nodes, and the most is {MOST_ROWS:,}; "
            "ask for a shorter period, longer intervals or fewer circuits"
        )
    pieces = read_totals(ledger, subjects, split_edges(edges, terms), reached)
    totals = {owner: share_of(pieces[owner], subject.times, edges) for owner, subject in subjects.items()}
    if not request.circuits:
        subjects = {owner: one for owner, one in subjects.items() if totals[owner].sums or not one.former}

    history = History(ledger, start, stop)
    hours = [hour for correction in history.corrections for hour in correction.hours]
    corrected = set((np.searchsorted(edges, hours, "right") - 1).tolist())
    figures: dict[Owner, Figures] = {owner: {**_rows(totals[owner], calendar, corrected, stop)} for owner in subjects}
    circuits = [owner for owner in subjects if owner.section == "circuits"]
    earlier = ledger.archive.quick_sums(circuits, np.array([min(extent.start, start) if extent else start, start]))
    differing_calendar = past.differing_calendar()
    for owner, subject in subjects.items():
        own = figures[owner]
        whole = totals[owner].whole()
        differing = differing_calendar
        if request.customer:
            _leave_out_others_time(own, subject)
        if owner in earlier:
            register = _register_gj(FieldSums(earlier[owner], size=1))
            own |= _circuit(subject, whole, register, pieces[owner])
            add_terms(own, terms[owner], pieces[owner], edges, calendar)
            if OUTDOOR in whole:
                own["schedules"] = schedules_of(owner.name, past, calendar)
            differing = past.differing_terms(owner.name, terms[owner]) + differing
            _add_unit(own, request.energy_unit or site.site.energy_unit)
        else:
            own["omitted_sources"] = list(dict.fromkeys(whole.omitted(MASS) + whole.omitted(STANDARD_VOLUME)))
        if basis := subject.heating_value_basis:
            own["heating_value_basis"] = basis
        own["unsettled_since"] = calendar.iso(whole.unsettled) if whole.waits_for_counter else None
        own |= {"in_site_file": not subject.former, "instruments": instruments_of(subject, past, calendar)}
        own |= {"constants": constants_of(subject, past), "differs_from_ledger": differing}
    signals = signal_figures(read_signals(ledger, units, edges, reached), calendar, corrected, stop)
    if not request.signals:
        signals = {name: own for name, own in signals.items() if name in site.free_signals or own["total"]["covered_s"]}
    finished = all(own["total"]["finished"] for own in figures.values())
    finished &= all(own["total"]["finished"] for own in signals.values())
    return Report(
        request=request,
        settings=site.site,
        calendar=calendar,
        made=now,
        stop=stop,
        edges=edges,
        finished=finished,
        head=ledger.chain.head(),
        subjects=subjects,
        figures=figures,
        history=history,
        signals=signals,
    )


def _register_gj(sums: FieldSums) -> float:
    """How far a circuit's register of measured energy advances. It stands still while nothing is measured."""
    return float(GJ.from_si(sums[ENERGY]).item())


def _rows(totals: Totals, calendar: Calendar, corrected: set[int], stop: int) -> Rows:
    rows = totals.rows(calendar)
    (total,) = totals.whole().rows(calendar)
    for place, row in enumerate(rows):
        row["corrected"] = place in corrected
    total["corrected"] = bool(corrected)
    # Where a replay reaches past the present, only the rows know how far time has got.
    total["end"] = rows[-1]["end"]
    total["seconds"]["stopped"] = round(sum(row["seconds"]["stopped"] for row in rows), 3)
    total["finished"] = all(row["finished"] for row in rows) and int(totals.edges[-1]) == stop
    return {"rows": rows, "total": total}


def _leave_out_others_time(figures: Figures, subject: Subject) -> None:
    """It has no figures here, but must not count as time in which metering was stopped."""
    edges = sorted({-NEVER, NEVER, *(edge for time in subject.times for edge in time)})
    others = [(start, stop) for start, stop in pairwise(edges) if not subject.covers(start)]
    for row in (*figures["rows"], figures["total"]):
        first, last = (to_ms(datetime.fromisoformat(row[key])) for key in ("start", "end"))
        others_ms = sum(max(min(stop, last) - max(start, first), 0) for start, stop in others)
        row["seconds"]["stopped"] = max(round(row["seconds"]["stopped"] - others_ms / 1000, 3), 0.0)


def _circuit(subject: Subject, whole: Totals, register: float, pieces: Totals) -> Figures:
    """`register` is its reading at the start of the pieces."""
    circuit = subject.circuit
    before, through = (
        _register_gj(share_of(pieces, [(-NEVER, end)], whole.edges))
        for end in (subject.times[0][0], subject.times[-1][1])
    )
    shares = {source: abs(float(share[0])) / GJ.divisor for source, share in whole.budget(ENERGY).items() if share[0]}
    variance = sum(share * share for share in shares.values())
    figures = {
        "scheme": circuit and circuit.scheme,
        "nodes": subject.roles,
        "register_start_gj": register + before,
        "register_end_gj": register + through,
        "budget": [
            {"source": source, "u_gj": share, "share_percent": 100 * share * share / variance}
            for source, share in sorted(shares.items(), key=lambda pair: -pair[1])
        ],
        "omitted_sources": whole.omitted(ENERGY),
    }
    if PAIRED_FUEL in whole:
        figures["fired_by"] = circuit and circuit.fired_by
        figures["efficiency_omitted_sources"] = whole.omitted(PAIRED_HEAT)
    return figures


def _scale(row: dict[str, Any], keys: dict[str, str], factor: float) -> None:
    row.update({new: None if row[old] is None else row[old] * factor for new, old in keys.items()})


def in_unit(key: str, unit: EnergyUnit) -> str:
    """The key that stands beside one in GJ, for this unit."""
    return key.removesuffix("gj") + unit.lower()


def _add_unit(figures: Figures, unit: EnergyUnit) -> None:
    """The keys in GJ are always there; another unit has its own beside them."""
    if unit != "GJ":
        for part in (figures, *figures["rows"], figures["total"], *figures["budget"], *figures["terms"]):
            keys = {in_unit(key, unit): key for key in part if key.endswith("_gj")}
            _scale(part, keys, 1 / GJ_PER_UNIT[unit])
