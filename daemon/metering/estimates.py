"""What a circuit's contract says to book, as estimated, for time that was not metered."""

import numpy as np

from ...calc.plant.totals import ENERGY, GAP_FIELDS, RECORDED_STATES, estimated_ms, measured_ms, state_ms
from ...config.plant.circuit import Estimate
from ..calendar import DAY_MS, HOUR_MS, NEVER, Hour
from ..compiled import CompiledSite
from ..ledger.archive import Entries
from ..ledger.names import Owner, Series
from ..ledger.store import Ledger

LONGEST_ESTIMATED_MS = 92 * DAY_MS


class Estimator:
    """For a run of hours that are closed one after another."""

    def __init__(self, ledger: Ledger, compiled: CompiledSite) -> None:
        self._ledger = ledger
        self._circuits = compiled.site.circuits
        self.rules = {name: c.estimate for name, c in compiled.site.circuits.items() if c.estimate}
        self._means: dict[str, tuple[int, float | None]] = {}
        """By circuit: an hour's start, and the mean power that is known to hold for it."""

    def revise(self, hour: Hour, entries: Entries) -> Entries:
        """An hour's entries, with its estimates made anew."""
        names = self._ledger.series
        revised = {
            series: totals
            for series, totals in entries.items()
            if names[series].fields != GAP_FIELDS or names[series].owner.name not in self._circuits
        }
        own: dict[str, dict[str, float]] = {name: {} for name in self.rules}
        for series, totals in revised.items() if own else ():
            section, name = names[series].owner
            if section == "circuits" and name in own:
                for field, total in zip(names[series].fields, totals.tolist(), strict=True):
                    own[name][field] = own[name].get(field, 0.0) + total
        for name, fields in own.items():
            gap = self._unmetered_ms(name, hour, fields)
            if gap > 0 and (power := self._power(name, self.rules[name], hour)) is not None:
                revised[names.id_of(Series(Owner("circuits", name), GAP_FIELDS))] = np.array([power * gap / 1000, gap])
            if not fields.get(measured_ms(ENERGY)) and name in self._means and self._means[name][0] == hour.start:
                self._means[name] = hour.stop, self._means[name][1]
        return revised

    def _unmetered_ms(self, name: str, hour: Hour, fields: dict[str, float]) -> float:
        covered = fields.get(measured_ms(ENERGY), 0.0) + fields.get(estimated_ms(ENERGY), 0.0)
        recorded = sum(fields.get(state_ms(state), 0.0) for state in RECORDED_STATES)
        length = hour.stop - hour.start
        if recorded < length and self._existed_before(name, hour):
            recorded = max(recorded, length - self._stepped_over(hour))
        return recorded - covered

    def _existed_before(self, name: str, hour: Hour) -> bool:
        """The time before a circuit was first metered is not a gap."""
        before = self._ledger.archive.last_closed(hour.start)
        owner = Owner("circuits", name)
        return before is not None and bool(self._ledger.archive.sums([owner], np.array(before))[owner])

    def _stepped_over(self, hour: Hour) -> int:
        """Time that the clock jumped over never passed, so no heat was delivered in it."""
        steps = (event.details for event in self._ledger.events.between(hour.start, NEVER, ["clock"]))
        return sum(max(0, min(step["to"], hour.stop) - max(step["from"], hour.start)) for step in steps if step)

    def _power(self, name: str, rule: Estimate, hour: Hour) -> float | None:
        if rule.mean_of is None:
            return rule.power
        if self._means.get(name, (None,))[0] != hour.start:
            self._means[name] = hour.start, self._mean(name, round(rule.mean_of * 1000), hour)
        return self._means[name][1]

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
