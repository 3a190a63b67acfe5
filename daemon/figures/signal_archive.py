"""The archive of free signals in the names and units that users see."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NotRequired, TypedDict

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.computed import in_own_unit
from ...calc.plant.signal_totals import FIELD, SIGNALS, unit_of
from ...config.site import Site
from ...config.units import Kind, Unit, has_same_zero, is_same_unit, unit_or_label
from ..calendar import Calendar
from ..ledger.names import Owner
from ..ledger.store import Ledger
from .shapes import known


class SignalRow(TypedDict):
    """One interval. The figures are in the signal's unit, and None where no time of it was read."""

    start: str
    end: str
    finished: bool
    mean: float | None
    """Weighted by time."""
    least: float | None
    greatest: float | None
    covered_s: float
    """The time with good readings."""
    corrected: NotRequired[bool]
    """Only reports have it."""


class SignalRows(TypedDict):
    unit: str
    rows: list[SignalRow]
    total: SignalRow


@dataclass(frozen=True)
class SignalArchive:
    """One signal between some edges. The arrays are by interval and in SI, and the extremes are NaN where unknown."""

    unit: Unit
    edges: Times
    present: int
    ms: Floats
    integral: Floats
    least: Floats
    greatest: Floats

    @classmethod
    def empty(cls, unit: Unit, edges: Times, present: int) -> "SignalArchive":
        size = len(edges) - 1
        return cls(
            unit=unit,
            edges=edges,
            present=present,
            ms=np.zeros(size),
            integral=np.zeros(size),
            least=np.full(size, np.nan),
            greatest=np.full(size, np.nan),
        )

    def whole(self) -> "SignalArchive":
        """All the intervals as one."""
        return SignalArchive(
            unit=self.unit,
            edges=self.edges[[0, -1]],
            present=self.present,
            ms=self.ms.sum(keepdims=True),
            integral=self.integral.sum(keepdims=True),
            least=np.fmin.reduce(self.least, keepdims=True),
            greatest=np.fmax.reduce(self.greatest, keepdims=True),
        )

    def figures(self) -> dict[str, Floats]:
        """By key, in the signal's unit."""
        mean = 1000 * self.integral / np.where(self.ms > 0, self.ms, np.nan)
        # Rounding must not put the mean of a steady signal outside its least and greatest.
        in_si = {"mean": np.clip(mean, self.least, self.greatest), "least": self.least, "greatest": self.greatest}
        return {key: in_own_unit(values, self.unit.factor, self.unit.offset) for key, values in in_si.items()}

    def rows(self, calendar: Calendar) -> list[SignalRow]:
        """An interval that is not over ends at the present, as that of a circuit does."""
        figures = {key: values.tolist() for key, values in self.figures().items()}
        rows: list[SignalRow] = []
        for place, (start, stop) in enumerate(pairwise(self.edges.tolist())):
            end = min(max(self.present, start + int(self.ms[place])), stop)
            rows.append(
                {
                    "start": calendar.iso(start),
                    "end": calendar.iso(end),
                    "finished": end == stop,
                    "mean": known(figures["mean"][place]),
                    "least": known(figures["least"][place]),
                    "greatest": known(figures["greatest"][place]),
                    "covered_s": self.ms.item(place) / 1000,
                }
            )
        return rows

    def as_json(self, calendar: Calendar) -> SignalRows:
        rows = self.rows(calendar)
        (total,) = self.whole().rows(calendar)
        total["end"] = rows[-1]["end"]
        total["finished"] = all(row["finished"] for row in rows)
        return {"unit": self.unit.text, "rows": rows, "total": total}


def signal_units(ledger: Ledger, site: Site) -> dict[str, Unit]:
    """Those of the site file, and then those that have left it, each with the unit that it had last."""
    units = {name: signal.own_unit for name, signal in site.free_signals.items()}
    for owner in ledger.series.signals():
        if owner.name not in units:
            units[owner.name] = unit_or_label(unit_of(ledger.series[max(ledger.series.ids(owner))].fields))
    return units


def is_convertible(unit: str, shown: Unit) -> bool:
    """Whether what was read in one unit can be shown in another.

    It cannot if the name stood for another quantity then. Nor can a temperature, which may be a difference.
    """
    earlier = unit_or_label(unit)
    if shown.kind is Kind.OTHER:
        return is_same_unit(earlier, shown)
    return earlier.kind == shown.kind and has_same_zero(earlier, shown)


def read_signals(ledger: Ledger, units: Mapping[str, Unit], edges: Times, present: int) -> dict[str, SignalArchive]:
    """Each signal in the unit that is given for it. `edges` are rising edges of hours, as `Calendar.edges` gives."""
    archives = {name: SignalArchive.empty(unit, edges, present) for name, unit in units.items()}
    by_series = {
        series: archive
        for name, archive in archives.items()
        for series in ledger.series.ids(Owner(SIGNALS, name))
        if is_convertible(unit_of(ledger.series[series].fields), archive.unit)
    }
    _fill(ledger, by_series, edges)
    return archives


def read_as_recorded(
    ledger: Ledger, signals: Iterable[Owner], edges: Times, present: int
) -> list[tuple[str, SignalArchive]]:
    """Each signal's name with an archive, once for each unit in which it was ever read."""
    by_series = {
        series: SignalArchive.empty(unit_or_label(unit_of(ledger.series[series].fields)), edges, present)
        for owner in signals
        for series in ledger.series.ids(owner)
    }
    _fill(ledger, by_series, edges)
    return [(ledger.series[series].owner.name, archive) for series, archive in by_series.items()]


def _fill(ledger: Ledger, archives: Mapping[int, SignalArchive], edges: Times) -> None:
    """Take the hours of each series into its archive."""
    parts: dict[int, list[tuple[list[int], Floats]]] = defaultdict(list)
    found = ledger.archive.hours_of(list(archives), int(edges[0]), int(edges[-1])) if archives else ()
    for series, starts, totals in found:
        parts[series].append((starts, totals))
    for series, own in parts.items():
        starts_of_hours, hours = _whole_hours(own)
        places = np.searchsorted(edges, starts_of_hours, "right") - 1
        archive = archives[series]
        np.add.at(archive.ms, places, hours[:, FIELD.ms])
        np.add.at(archive.integral, places, hours[:, FIELD.integral])
        np.fmin.at(archive.least, places, hours[:, FIELD.least])
        np.fmax.at(archive.greatest, places, hours[:, FIELD.greatest])


def _whole_hours(parts: list[tuple[list[int], Floats]]) -> tuple[Times, Floats]:
    """The starts of the hours that cover any time, and their totals by hour and field. The stored parts add up."""
    starts, hour_of_part = np.unique(np.concatenate([starts for starts, _ in parts]), return_inverse=True)
    hours = np.zeros((len(starts), len(FIELD)))
    np.add.at(hours, hour_of_part, np.concatenate([totals for _, totals in parts]))
    covered = hours[:, FIELD.ms] > 0
    return starts[covered], hours[covered]
