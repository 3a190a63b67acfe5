"""Archive rows in the names and units that users see: those of JSON reports, the API and InfluxDB."""

import math
from collections.abc import Iterable
from typing import cast

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.totals import RECORDED_STATES, FieldSums, state_ms
from ...calc.states import State
from ...config.site import Site
from ..calendar import NEVER, Calendar
from ..ledger.adjustments import adjustments
from ..ledger.archive import Sums
from ..ledger.names import Owner
from ..ledger.store import Ledger
from .amounts import PEAK, amounts, register_flags
from .peaks import Peaks
from .shapes import Row


def present(ledger: Ledger, site: Site, now: int) -> int:
    """How far time has got for a report. What a running daemon has yet to commit is not `stopped`."""
    recorded = ledger.spans.last_end(now + site.site.hold_ms)
    pending = site.site.hold_ms + round(site.ledger.commit_interval * 1000) + 2000
    return recorded if recorded is not None and now - recorded <= pending else now


class Totals(FieldSums):
    """The sums of one node or circuit over the intervals between some edges."""

    def __init__(self, owner: Owner, sums: Sums, edges: Times, present: int, unsettled: int = NEVER) -> None:
        """`unsettled` is the time from which the sums may still change, because they wait for a counter."""
        super().__init__(sums, len(edges) - 1)
        self.owner = owner
        self.edges = edges
        self.present = present
        self.unsettled = unsettled

    @property
    def waits_for_counter(self) -> bool:
        return self.unsettled < min(int(self.edges[-1]), self.present)

    def whole(self) -> "Totals":
        """All the intervals as one."""
        sums = {field: column.sum(keepdims=True) for field, column in self.sums.items()}
        if PEAK in self:
            sums[PEAK] = np.fmax.reduce(self[PEAK], keepdims=True)
        return Totals(self.owner, sums, self.edges[[0, -1]], self.present, self.unsettled)

    def figures(self) -> dict[str, Floats]:
        """The numbers of the rows, by key."""
        return amounts(self.owner.section, self)

    def rows(self, calendar: Calendar) -> list[Row]:
        """An interval that is not over ends at the present, so that its times by state add up to its length."""
        starts = self.edges[:-1]
        stops = self.edges[1:]
        ms_by_state = {state.key: self[state_ms(state)] for state in RECORDED_STATES}
        recorded = np.array(list(ms_by_state.values())).sum(axis=0)
        ends = np.minimum(np.maximum(self.present, starts + recorded.astype(np.int64)), stops)
        ms_by_state[State.STOPPED.key] = ends - starts - recorded

        figures = self.figures()
        numbers = np.array(list(figures.values())).T.tolist()
        seconds = (np.array(list(ms_by_state.values())).T / 1000).tolist()
        rows = [
            {
                "start": calendar.iso(start),
                "end": calendar.iso(end),
                "finished": end == stop and stop <= self.unsettled,
                **{key: value if math.isfinite(value) else None for key, value in zip(figures, values, strict=True)},
                "seconds": dict(zip(ms_by_state, counted, strict=True)),
            }
            for start, end, stop, values, counted in zip(
                starts.tolist(), ends.tolist(), stops.tolist(), numbers, seconds, strict=True
            )
        ]
        for key, flags in register_flags(self).items():
            for row, flag in zip(rows, flags.tolist(), strict=True):
                row[key] = flag
        return cast(list[Row], rows)


def read_totals(ledger: Ledger, owners: Iterable[Owner], edges: Times, present: int) -> dict[Owner, Totals]:
    """`edges` are rising edges of hours, such as `Calendar.edges` gives."""
    peaks = Peaks()
    found = ledger.archive.sums(owners, edges, peaks.see)
    for owner, sums in found.items():
        if sums and owner.section == "circuits":
            sums[PEAK] = peaks.between(owner, edges)
    for adjustment in adjustments(ledger, int(edges[0]), int(edges[-1])):
        if (own := found.get(adjustment.owner)) is not None:
            own |= {field: own.get(field, 0.0) + column for field, column in adjustment.fields(edges).items()}
    unsettled = ledger.unsettled.since(present)
    return {owner: Totals(owner, sums, edges, present, unsettled.get(owner, NEVER)) for owner, sums in found.items()}
