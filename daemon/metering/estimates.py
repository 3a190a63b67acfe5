"""What a circuit's contract says to book, as estimated, for time that was not metered."""

from typing import NamedTuple

import numpy as np

from ...calc.plant.totals import (
    ENERGY,
    GAP_FIELDS,
    RECORDED_STATES,
    by_register,
    estimate_fields,
    measured_ms,
    state_ms,
    time_of,
)
from ...config.plant.circuit import Estimate
from ..calendar import DAY_MS, HOUR_MS, NEVER, Hour
from ..compiled import CompiledSite
from ..ledger.archive import Entries
from ..ledger.names import Owner, Series
from ..ledger.store import Ledger
from .seasons import SEASONS_REACH_DAYS, season_mean

LONGEST_ESTIMATED_MS = 92 * DAY_MS


class _Gap(NamedTuple):
    """The values of `GAP_FIELDS`."""

    joules: float
    milliseconds: float


class _Booked(NamedTuple):
    """What contracts add to a circuit in one hour, and the time that they speak of."""

    gap: _Gap
    spoken_of_ms: float


class Estimator:
    """For a run of hours that are closed one after another."""

    def __init__(self, ledger: Ledger, compiled: CompiledSite) -> None:
        self._ledger = ledger
        self._circuits = compiled.site.circuits
        self.rules = {name: c.estimate for name, c in compiled.site.circuits.items() if c.estimate}
        self._means: dict[str, tuple[int, float | None]] = {}
        """By circuit: an hour's start, and the mean power that is known to hold for it."""
        self._seasons: dict[str, tuple[int, float]] = {}
        """By circuit: a day's start, and the season's mean power before it."""
        self._jumps: list[tuple[int, int]] | None = None
        self._members = {balance.name: balance.members for balance in compiled.plant.spec.balances()}
        self._order = (
            [*(name for name in self.rules if name not in self._members), *self._members] if self.rules else []
        )
        """The circuits that may get an estimate, each after its members."""

    def revise(self, hour: Hour, entries: Entries) -> Entries:
        """An hour's entries, with its estimates made anew."""
        names = self._ledger.series
        revised = {
            series: totals
            for series, totals in entries.items()
            if names[series].fields != GAP_FIELDS or names[series].owner.name not in self._circuits
        }
        own: dict[str, dict[str, float]] = {name: {} for name in self._order}
        for series, totals in revised.items() if own else ():
            section, name = names[series].owner
            if section == "circuits" and name in own:
                for field, total in zip(names[series].fields, totals.tolist(), strict=True):
                    own[name][field] = own[name].get(field, 0.0) + total
        booked: dict[str, _Booked] = {}
        for name, fields in own.items():
            if found := self._of_members(name, hour, fields, booked) or self._of_contract(name, hour, fields):
                booked[name] = found
                revised[names.id_of(Series(Owner("circuits", name), GAP_FIELDS))] = np.array(found.gap)
            if not fields.get(measured_ms(ENERGY)) and name in self._means and self._means[name][0] == hour.start:
                self._means[name] = hour.stop, self._means[name][1]
        return revised

    def _of_contract(self, name: str, hour: Hour, fields: dict[str, float]) -> _Booked | None:
        gap = self._unmeasured_ms(name, hour, fields) - _estimated_ms(fields) if name in self.rules else 0.0
        if gap > 0 and (power := self._power(name, self.rules[name], hour)) is not None:
            return _Booked(_Gap(power * gap / 1000, gap), gap)
        return None

    def _of_members(
        self, name: str, hour: Hour, fields: dict[str, float], booked: dict[str, _Booked]
    ) -> _Booked | None:
        """A balance takes what its members' contracts say. That also covers any time of which no member knows."""
        members = [(sign, booked[member]) for sign, member in self._members.get(name, ()) if member in booked]
        if not members:
            return None
        unmeasured = self._unmeasured_ms(name, hour, fields)
        # The balance may be younger than its members, or have a register that has told of this time already.
        room = unmeasured - fields.get(time_of(by_register(ENERGY)), 0.0)
        if room <= 0:
            return None
        joules = sum(sign * member.gap.joules * min(1.0, room / member.spoken_of_ms) for sign, member in members)
        spoken_of_ms = min(room, max(member.spoken_of_ms for _, member in members))
        return _Booked(_Gap(joules, max(0.0, unmeasured - _estimated_ms(fields))), spoken_of_ms)

    def _unmeasured_ms(self, name: str, hour: Hour, fields: dict[str, float]) -> float:
        recorded = sum(fields.get(state_ms(state), 0.0) for state in RECORDED_STATES)
        length = hour.stop - hour.start
        if recorded < length and self._existed_before(name, hour):
            recorded = max(recorded, length - self._stepped_over(hour))
        return recorded - fields.get(measured_ms(ENERGY), 0.0)

    def _existed_before(self, name: str, hour: Hour) -> bool:
        """The time before a circuit was first metered is not a gap."""
        before = self._ledger.archive.last_closed(hour.start)
        owner = Owner("circuits", name)
        return before is not None and bool(self._ledger.archive.sums([owner], np.array(before))[owner])

    def _stepped_over(self, hour: Hour) -> int:
        """Time that the clock jumped over never passed, so no heat was delivered in it."""
        if self._jumps is None:
            self._jumps = _jumps(self._ledger)
        return sum(max(0, min(stop, hour.stop) - max(start, hour.start)) for start, stop in self._jumps)

    def _power(self, name: str, rule: Estimate, hour: Hour) -> float | None:
        if rule.mean_of is None:
            return rule.power
        if rule.mean_of == "season":
            return self._season_mean(name, hour)
        if self._means.get(name, (None,))[0] != hour.start:
            self._means[name] = hour.start, self._mean(name, round(rule.mean_of * 1000), hour)
        return self._means[name][1]

    def _season_mean(self, name: str, hour: Hour) -> float | None:
        """It goes by whole days of UTC. Only on a circuit's first day with heat do that day's earlier hours count."""
        today = hour.start // DAY_MS * DAY_MS
        if name in self._seasons and self._seasons[name][0] == today:
            return self._seasons[name][1]
        owner = Owner("circuits", name)
        days = self._ledger.archive.sums([owner], today + DAY_MS * np.arange(-SEASONS_REACH_DAYS, 1))[owner]
        mean = season_mean(days[ENERGY], days[measured_ms(ENERGY)]) if ENERGY in days else None
        if mean is None:
            return self._mean(name, DAY_MS, hour)
        self._seasons[name] = today, mean
        return mean

    def _mean(self, name: str, window: int, hour: Hour) -> float | None:
        """The mean measured power of the time that ends with the last hour in which anything was measured."""
        owner, hours = Owner("circuits", name), -(-window // HOUR_MS)
        for reach in (hours, hours + LONGEST_ESTIMATED_MS // HOUR_MS):
            sums = self._ledger.archive.sums([owner], hour.start + HOUR_MS * np.arange(-reach, 1))[owner]
            measured = np.flatnonzero(sums.get(measured_ms(ENERGY), []))
            if len(measured) and (measured[-1] == reach - 1 or reach > hours):
                last = slice(max(0, measured[-1] + 1 - hours), None)
                return float(1000 * sums[ENERGY][last].sum() / sums[measured_ms(ENERGY)][last].sum())
        return None


def _jumps(ledger: Ledger) -> list[tuple[int, int]]:
    """From and to when the clock has stepped, but for the steps whose time was withdrawn since."""
    jumps: list[tuple[int, int]] = []
    for event in sorted(ledger.events.between(-NEVER, NEVER, ["clock"], [""]), key=lambda event: event.id):
        if "to" in event.details:
            jumps.append((event.details["from"], event.details["to"]))
        elif event.code == "withdrawn":
            jumps = [(start, stop) for start, stop in jumps if stop <= event.details["since"]]
    return jumps


def _estimated_ms(fields: dict[str, float]) -> float:
    return sum(fields.get(time_of(field), 0.0) for field in estimate_fields(ENERGY))
