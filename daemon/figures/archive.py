"""Archive rows in the names and units that users see: those of JSON reports, the API and InfluxDB."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.schedule_totals import OUTDOOR_MS
from ...calc.plant.totals import RECORDED_STATES, FieldSums, state_ms, with_numbered_sources
from ...calc.states import State
from ...config.site import Site
from ..calendar import NEVER, Calendar
from ..ledger.adjustments import adjustments
from ..ledger.archive import Sums
from ..ledger.names import Owner, Series
from ..ledger.store import Ledger
from ..ledger.summing import OUTLINE_ENERGY, OUTLINE_START
from .amounts import PEAK, amounts, register_flags
from .degree_days import OutdoorHours, Weather
from .peaks import Peaks
from .shapes import Row


def present(ledger: Ledger, site: Site, now: int) -> int:
    """How far time has got for a report. What a running daemon has yet to commit is not `stopped`."""
    recorded = ledger.spans.last_end(now + site.site.hold_ms)
    pending = site.site.hold_ms + round(site.ledger.commit_interval * 1000) + 2000
    return recorded if recorded is not None and now - recorded <= pending else now


class Totals(FieldSums):
    """The sums of one node or circuit over the intervals between some edges."""

    def __init__(
        self,
        owner: Owner,
        sums: Sums,
        edges: Times,
        present: int,
        unsettled: int = NEVER,
        outdoor: OutdoorHours | None = None,
    ) -> None:
        """`unsettled` is the time from which the sums may still change, because they wait for a counter."""
        super().__init__(sums, len(edges) - 1)
        self.owner = owner
        self.edges = edges
        self.present = present
        self.unsettled = unsettled
        self.outdoor = outdoor

    @property
    def waits_for_counter(self) -> bool:
        return self.unsettled < min(int(self.edges[-1]), self.present)

    def whole(self) -> "Totals":
        """All the intervals as one."""
        sums = {field: column.sum(keepdims=True) for field, column in self.sums.items()}
        if PEAK in self:
            sums[PEAK] = np.fmax.reduce(self[PEAK], keepdims=True)
        return Totals(self.owner, sums, self.edges[[0, -1]], self.present, self.unsettled, self.outdoor)

    def with_degree_days(self, calendar: Calendar) -> "Totals":
        """The calendar says where days begin. Without this step, degree days are unknown."""
        if self.outdoor is None:
            return self
        sums = {**self.sums, **self.outdoor.degree_days(calendar, self.edges, self.present)}
        return Totals(self.owner, sums, self.edges, self.present, self.unsettled, self.outdoor)

    def figures(self) -> dict[str, Floats]:
        """The numbers of the rows, by key."""
        return amounts(self.owner.section, self)

    def rows(self, calendar: Calendar) -> list[Row]:
        """An interval that is not over ends at the present, so that its times by state add up to its length."""
        return _rows(self.with_degree_days(calendar), self, calendar)


def rows_of_all(many: Iterable[Totals], calendar: Calendar) -> dict[Owner, list[Row]]:
    """The rows of each of some totals that were read together. Those that are built alike are computed at once."""
    groups: dict[_Build, list[tuple[Totals, Floats]]] = defaultdict(list)
    for totals in (one.with_degree_days(calendar) for one in many):
        table = np.concatenate([np.empty(0), *totals.sums.values()]).reshape(-1, totals.size)
        fields = with_numbered_sources(tuple(totals.sums))
        build = _Build(totals.owner.section, totals.unsettled, fields, used=table.any(axis=1).tobytes())
        groups[build].append((totals, table))
    found = {}
    for build, alike in groups.items():
        model = alike[0][0]
        side_by_side = np.concatenate([table for _, table in alike], axis=1)
        sums = FieldSums(dict(zip(build.fields, side_by_side, strict=True)), model.size * len(alike))
        rows = _rows(sums, model, calendar)
        for place, (totals, _) in enumerate(alike):
            found[totals.owner] = rows[place * model.size : (place + 1) * model.size]
    return found


class _Build(NamedTuple):
    section: str
    unsettled: int
    fields: tuple[str, ...]
    used: bytes
    """Which fields are not all zero. It decides which sources an uncertainty has, and whether it leaves any out."""


def _rows(sums: FieldSums, model: Totals, calendar: Calendar) -> list[Row]:
    """`sums` are of one or more owners in turn. Each has the section and the intervals of `model`."""
    starts = np.resize(model.edges[:-1], sums.size)
    stops = np.resize(model.edges[1:], sums.size)
    ms_by_state = {state.key: sums[state_ms(state)] for state in RECORDED_STATES}
    recorded = np.array(list(ms_by_state.values())).sum(axis=0)
    ends = np.minimum(np.maximum(model.present, starts + recorded.astype(np.int64)), stops)
    ms_by_state[State.STOPPED.key] = ends - starts - recorded

    figures = amounts(model.owner.section, sums)
    numbers = np.array(list(figures.values())).T.tolist()
    seconds = (np.array(list(ms_by_state.values())).T / 1000).tolist()
    iso = {time: calendar.iso(time) for time in {*starts.tolist(), *ends.tolist()}}
    rows = [
        {
            "start": iso[start],
            "end": iso[end],
            "finished": end == stop and stop <= model.unsettled,
            **{key: value if math.isfinite(value) else None for key, value in zip(figures, values, strict=True)},
            "seconds": dict(zip(ms_by_state, counted, strict=True)),
        }
        for start, end, stop, values, counted in zip(
            starts.tolist(), ends.tolist(), stops.tolist(), numbers, seconds, strict=True
        )
    ]
    for key, flags in register_flags(sums).items():
        for row, flag in zip(rows, flags.tolist(), strict=True):
            row[key] = flag
    return cast(list[Row], rows)


def read_totals(ledger: Ledger, owners: Iterable[Owner], edges: Times, present: int) -> dict[Owner, Totals]:
    """`edges` are rising edges of hours, such as `Calendar.edges` gives."""
    peaks = Peaks()
    weather = Weather()

    def see(series: Series, starts: list[int], totals: Floats) -> None:
        peaks.see(series, starts, totals)
        weather.see(series, starts, totals)

    def see_outline(series: Series, outline: Floats) -> None:
        starts = outline[:, OUTLINE_START].astype(np.int64)
        peaks.take(series.owner, starts, outline[:, OUTLINE_ENERGY])
        if OUTDOOR_MS in series.fields:
            weather.see(series, starts.tolist(), outline)

    found = ledger.archive.quick_sums(owners, edges, see, see_outline)
    for owner, sums in found.items():
        if sums and owner.section == "circuits":
            sums[PEAK] = peaks.between(owner, edges)
    for adjustment in adjustments(ledger, int(edges[0]), int(edges[-1])):
        if (own := found.get(adjustment.owner)) is not None:
            own |= {field: own.get(field, 0.0) + column for field, column in adjustment.fields(edges).items()}
    unsettled = ledger.unsettled.since(present)
    return {
        owner: Totals(owner, sums, edges, present, unsettled.get(owner, NEVER), weather.of(owner))
        for owner, sums in found.items()
    }
