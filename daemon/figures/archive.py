"""Archive rows in the names and units that users see: those of JSON reports, the API and InfluxDB."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.measures import COVERAGE
from ...calc.plant.totals import RECORDED_STATES
from ...config.site import Site
from ..calendar import Calendar
from ..ledger.archive import Sums
from ..ledger.names import Owner
from ..ledger.store import Ledger

Row = dict[str, Any]
_RECORDED = [state.key for state in RECORDED_STATES]


def present(ledger: Ledger, site: Site, now: int) -> int:
    """How far time has got for a report. What a running daemon has yet to commit is not `stopped`."""
    recorded = ledger.spans.last_end(now + site.site.hold_ms)
    pending = site.site.hold_ms + round(site.ledger.commit_interval * 1000) + 2000
    return recorded if recorded is not None and now - recorded <= pending else now


@dataclass(frozen=True)
class Totals:
    """The sums of one node or circuit over some intervals."""

    owner: Owner
    sums: Sums
    edges: Times
    present: int

    def whole(self) -> "Totals":
        """All the intervals as one."""
        sums = {field: column.sum(keepdims=True) for field, column in self.sums.items()}
        return Totals(self.owner, sums, self.edges[[0, -1]], self.present)

    def __getitem__(self, field: str) -> Floats:
        return self.sums[field] if field in self.sums else np.zeros(len(self.edges) - 1)

    def amount(self, measure: str) -> Floats:
        """In SI; NaN where none of the interval was measured."""
        return np.where(self[f"{measure}:ms"] > 0, self[measure], np.nan)

    def budget(self, measure: str) -> dict[str, Floats]:
        """Each source's signed share of the standard uncertainty."""
        prefix = f"{measure}:u:"
        return {field.removeprefix(prefix): share for field, share in self.sums.items() if field.startswith(prefix)}

    def omitted(self, measure: str) -> list[str]:
        """The sources whose error was not stated, and which the uncertainty leaves out."""
        prefix = f"{measure}:omits:"
        return [field.removeprefix(prefix) for field, ms in self.sums.items() if field.startswith(prefix) and ms.any()]

    def u95(self, measure: str) -> Floats:
        """NaN also where no error at all is stated: that uncertainty is unknown, and not zero."""
        u95, amount = self._combined(self.budget(measure).values()), self.amount(measure)
        if not u95.all() and self.omitted(measure):
            u95[(u95 == 0) & (amount != 0)] = np.nan
        return np.where(np.isnan(amount), np.nan, u95)

    def _combined(self, shares: Iterable[Floats]) -> Floats:
        table = np.array([np.zeros(len(self.edges) - 1), *shares])
        combined: Floats = COVERAGE * np.sqrt((table * table).sum(axis=0))
        return combined

    def figures(self) -> dict[str, Floats]:
        """The numbers of the rows, by key."""
        with np.errstate(all="ignore"):
            return self._circuit_figures() if self.owner.section == "circuits" else self._node_figures()

    def rows(self, calendar: Calendar) -> list[Row]:
        """An interval that is not over ends at the present, so that its counters add up to its length."""
        figures = self.figures()
        counters = {state: self[f"ms:{state}"] for state in _RECORDED}
        starts, stops, recorded = self.edges[:-1], self.edges[1:], np.array(list(counters.values())).sum(axis=0)
        ends = np.minimum(np.maximum(self.present, starts + recorded.astype(np.int64)), stops)
        counters["stopped"] = ends - starts - recorded
        numbers, seconds = np.array(list(figures.values())).T.tolist(), np.array(list(counters.values())).T / 1000
        return [
            {
                "start": calendar.iso(start),
                "end": calendar.iso(end),
                "finished": end == stop,
                **{key: value if math.isfinite(value) else None for key, value in zip(figures, values, strict=True)},
                "seconds": dict(zip(counters, counted, strict=True)),
            }
            for start, end, stop, values, counted in zip(
                starts.tolist(), ends.tolist(), stops.tolist(), numbers, seconds.tolist(), strict=True
            )
        ]

    def _circuit_figures(self) -> dict[str, Floats]:
        figures = {
            "energy_gj": self.amount("energy") / 1e9,
            "energy_u95_gj": self.u95("energy") / 1e9,
            "estimated_gj": (self["energy:estimated"] + self["energy:gap"]) / 1e9,
            "estimated_s": (self["energy:estimated_ms"] + self["energy:gap_ms"]) / 1e3,
            "leak_t": self.amount("leak") / 1e3,
            "leak_u95_t": self.u95("leak") / 1e3,
        }
        if "register" in self.sums:
            figures["heat_register_gj"] = np.where(self["energy:ms"] > 0, self["register"] / 1e9, np.nan)
        if "paired_fuel" in self.sums:
            figures["efficiency_percent"], figures["efficiency_u95_percent"] = self._efficiency()
        return figures

    def _efficiency(self) -> tuple[Floats, Floats]:
        fuel = np.where(self["paired_fuel"] > 0, self["paired_fuel"], np.nan)
        ratio, of_heat, of_fuel = self["paired_heat"] / fuel, self.budget("paired_heat"), self.budget("paired_fuel")
        u95 = self._combined(
            (of_heat.get(source, 0.0) - ratio * of_fuel.get(source, 0.0)) / fuel for source in of_heat | of_fuel
        )
        return 100 * ratio, np.where(u95 > 0, 100 * u95, np.nan)

    def _node_figures(self) -> dict[str, Floats]:
        def mean(of: str) -> Floats:
            """By mass, or by time where nothing flowed."""
            return np.where(
                self["weight"] > 0, self[f"weight_{of}"] / self["weight"], self[f"time_{of}"] / self["time"]
            )

        figures = {
            "mass_t": self.amount("mass") / 1e3,
            "mass_u95_t": self.u95("mass") / 1e3,
            "estimated_t": self["mass:estimated"] / 1e3,
            "volume_m3": np.where((self["mass:ms"] > 0) & (self["time"] > 0), self["volume"], np.nan),
            "temperature_c": mean("temperature") - 273.15,
            "pressure_mpa": mean("pressure") / 1e6,
        }
        if "standard_volume" in self.sums:
            figures["standard_volume_m3"] = self.amount("standard_volume")
            figures["standard_volume_u95_m3"] = self.u95("standard_volume")
        return figures


def read_totals(ledger: Ledger, owners: Iterable[Owner], edges: Times, present: int) -> dict[Owner, Totals]:
    """`edges` are rising edges of hours, such as `Calendar.edges` gives."""
    return {owner: Totals(owner, sums, edges, present) for owner, sums in ledger.archive.sums(owners, edges).items()}
