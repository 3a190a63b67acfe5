"""What a recalculation computes with: each configuration of the period, with the chosen keys of today's file."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from ...config.load import site_from_data
from ...config.problems import SiteError
from ...config.renaming import meters_of
from ..calendar import Hour
from ..compiled import CompiledSite, StoredSites
from ..errors import BadInput
from ..ledger.in_force import tenures
from ..ledger.names import to_json
from ..ledger.store import Ledger
from ..metering.conversion import Conversion, moved_devices, refuse_other_decoding
from ..metering.recomputation import Recalculated, recalculations
from ..metering.views import Correction
from . import keys


@dataclass
class Basis:
    """A configuration that spoke for a part of the period, and what it becomes."""

    start: int
    stop: int
    differences: list[keys.Difference]
    """From today's file."""
    applied: list[keys.Difference]
    target: CompiledSite


@dataclass
class Stretch:
    """Hours in which all readings of one configuration go by the same corrected one."""

    hours: list[Hour]
    last: CompiledSite
    """It also stands for time without readings, and for the readings around the stretch."""
    targets: dict[int, CompiledSite] = field(default_factory=dict)
    """By the configuration of the readings."""

    def correction(self, through: int) -> Correction:
        return Correction(self.last, through, self.targets)


class Plan:
    def __init__(
        self, ledger: Ledger, sites: StoredSites, given: CompiledSite, hours: list[Hour], only: Sequence[str]
    ) -> None:
        """Raises BadInput for what cannot be applied."""
        self._ledger = ledger
        self._sites = sites
        self._given = keys.metering_part(json.loads(to_json(given.data)))
        self._only = only
        self._targets: list[CompiledSite] = []
        self._files: list[dict[str, Any]] = [self._given]
        self.bases: dict[int, Basis] = {}
        self.moved_devices: set[str] = set()
        """Those that were reached at another address in the period. Their readings are taken as they are."""
        self.only_replayed = True
        self.stretches: list[Stretch] = []
        for earlier, alike in _by_last_recalculation(ledger, hours):
            self._add(self._stretch(earlier, alike))
        keys.check_named(only, self._files, [one for basis in self.bases.values() for one in basis.differences])

    @property
    def is_ambiguous(self) -> bool:
        """Whether configurations that give other figures were in force, of which the file can speak for only one."""
        bearing = (
            to_json(sorted((one.key, one.old) for one in basis.differences if one.bears_on_figures))
            for basis in self.bases.values()
        )
        return len(set(bearing)) > 1

    def _stretch(self, earlier: Recalculated | None, hours: list[Hour]) -> Stretch:
        period = hours[0].start, hours[-1].stop
        readings = self._ledger.readings
        polled = readings.configs(*period, only_live=True)
        self.only_replayed &= not polled
        targets = {}
        for config, (first, last) in sorted(readings.configs(*period).items(), key=lambda item: item[1][1]):
            base = earlier.of(config) if earlier else config
            target = targets[config] = self._target(base, max(first, period[0]), min(last, period[1]))
            own = self._sites[config]
            Conversion(own, target, replayed=True)  # it refuses a signal that was not recorded
            _refuse_two_names(own, target)
            if config in polled:
                refuse_other_decoding(own, target, *polled[config])
                self.moved_devices |= moved_devices(own, target)
        if not targets:
            return Stretch(hours, self._target(tenures(self._ledger, *period)[-1].metered[-1], *period))
        return Stretch(hours, list(targets.values())[-1], targets)

    def _add(self, stretch: Stretch) -> None:
        """Stretches are joined where they can be, so that a counter is followed from one into the next."""
        before = self.stretches[-1] if self.stretches else None
        if before and all(before.targets.get(config, one) is one for config, one in stretch.targets.items()):
            self.stretches[-1] = Stretch(before.hours + stretch.hours, stretch.last, before.targets | stretch.targets)
        else:
            self.stretches.append(stretch)

    def _target(self, config: int, start: int, stop: int) -> CompiledSite:
        if config not in self.bases:
            data = keys.metering_part(self._ledger.configs[config])
            self._files.append(data)
            found = keys.differences(data, self._given)
            applied = keys.chosen(found, self._only)
            self.bases[config] = Basis(start, stop, found, applied, self._compiled(keys.patched(data, applied)))
            _refuse_two_names(self._sites[config], self.bases[config].target)
        basis = self.bases[config]
        basis.start = min(basis.start, start)
        basis.stop = max(basis.stop, stop)
        return basis.target

    def _compiled(self, data: dict[str, Any]) -> CompiledSite:
        if known := next((target for target in self._targets if target.data == data), None):
            return known
        try:
            self._targets.append(CompiledSite(site_from_data(data, "the period's configuration")))
        except SiteError as error:
            raise BadInput(
                f"those keys cannot be applied alone; name the others that they need too:\n{error}"
            ) from None
        return self._targets[-1]


def _by_last_recalculation(ledger: Ledger, hours: list[Hour]) -> Iterator[tuple[Recalculated | None, list[Hour]]]:
    """An hour without a record goes with the one before it."""
    histories = recalculations(ledger, hours[0].start, hours[-1].stop)
    last: dict[Hour, Recalculated | None] = {}
    standing = None
    for hour in hours:
        if hour in histories:
            standing = histories[hour][-1] if histories[hour] else None
        last[hour] = standing
    return ((earlier, list(alike)) for earlier, alike in groupby(hours, last.__getitem__))


def _refuse_two_names(stored: CompiledSite, corrected: CompiledSite) -> None:
    """A circuit that the corrected file lacks keeps its totals, so no other may take over its meters."""
    old = stored.site
    new = corrected.site
    for gone in (name for name in old.circuits if name not in new.circuits):
        for name in new.circuits:
            taken = meters_of(new, name) - (meters_of(old, name) if name in old.circuits else frozenset())
            if shared := taken & meters_of(old, gone):
                raise BadInput(
                    f"the heat through {min(shared)} was booked to the circuit {gone!r}, and would be booked again to "
                    f"{name!r}. If they are the same, add 'formerly: {gone}' to {name!r}. If not, choose the keys to "
                    "apply with --only"
                )
