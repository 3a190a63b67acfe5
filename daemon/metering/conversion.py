"""Readings that were stored under one configuration, as a corrected one would have read them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...calc.plant.false_readings import withdrawn
from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ...config.plant.signal import Signal
from ...config.protocols import RESCALING, Device, differing, location
from ...drivers.field import decoding
from ..compiled import CompiledSite
from ..errors import BadInput
from ..ledger.readings import Block, as_columns_of


class _Polled(NamedTuple):
    signal: Signal
    device: Device


def _polled_by_both(stored: CompiledSite, corrected: CompiledSite) -> Iterator[tuple[str, _Polled, _Polled]]:
    old, new = (
        {name: _Polled(signal, site.devices[signal.device]) for name, _, signal in site.signals() if signal.device}
        for site in (stored.site, corrected.site)
    )
    return ((name, old[name], new[name]) for name in new if name in old)


def refuse_other_decoding(stored: CompiledSite, corrected: CompiledSite, start: int, stop: int) -> None:
    """Raises BadInput if the corrected site file would have got other numbers than were stored between two times."""
    for name, old, new in _polled_by_both(stored, corrected):
        keys = differing(decoding(old.device, old.signal), decoding(new.device, new.signal))
        if _is_another_device(old, new, stored):
            keys = ["device"]
        if changed := " and ".join(f"'{key}'" for key in keys if key not in RESCALING):
            when = corrected.calendar.text
            raise BadInput(
                f"{name} was read with another {changed} from {when(start)} to {when(stop)}. The ledger keeps decoded "
                "numbers and cannot read them again, so that change cannot be applied to the past. To correct anything "
                "else, name its key with --only, or leave those hours out"
            )


def _is_another_device(old: _Polled, new: _Polled, stored: CompiledSite) -> bool:
    """A device may have moved or been renamed, but not into one that was there beside it."""
    if not differing(location(old.device), location(new.device)):
        return False
    others = {name: device for name, device in stored.site.devices.items() if name != old.signal.device}
    return new.signal.device in others or new.device in others.values()


def moved_devices(stored: CompiledSite, corrected: CompiledSite) -> set[str]:
    """The devices that the corrected site file looks for in another place."""
    pairs = _polled_by_both(stored, corrected)
    return {str(new.signal.device) for _, old, new in pairs if differing(location(old.device), location(new.device))}


class Conversion:
    def __init__(self, stored: CompiledSite, corrected: CompiledSite, replayed: bool) -> None:
        self._plant = corrected.plant
        old = self._old = stored.plant.signals
        new = corrected.plant.signals
        # A free signal that came later is simply unknown in the past, unless a node needs it.
        spec = corrected.plant.spec
        needed = spec.resting_on(name for name in new.row if name not in spec.free)
        if missing := [name for name in new.measured if name not in old.column and name in needed]:
            raise BadInput(
                f"{', '.join(missing)} was not recorded in part of that period, so it cannot be recalculated with it; "
                "choose a later --from, or give that signal a constant 'value'"
            )
        self._factor = np.ones(len(new.columns))
        self._offset = np.zeros(len(new.columns))
        # Scale and offset act in the driver, so a replayed reading never had them.
        for name, before, after in () if replayed else _polled_by_both(stored, corrected):
            factor = self._factor[new.column[name]] = after.signal.scale / before.signal.scale
            self._offset[new.column[name]] = after.signal.offset - before.signal.offset * factor

        self._changed_formulas: set[str] = set()
        for name, formula in new.formulas.ordered.items():
            if not all(self.leaves_alone(operand.channel) for operand in formula.operands):
                self._changed_formulas.add(name)

        def changes(name: str) -> bool:
            return name in new.column and (name not in old.column or not self.leaves_alone(name))

        # A verdict on a frozen reading or a spike stays as it was stored, unless its rule has changed.
        self._withdrawn: dict[Quality, list[int]] = {Quality.FROZEN: [], Quality.SPIKE: []}
        judged = set()
        for column, name in enumerate(new.measured):
            now = new.channels[new.row[name]]
            was = old.channels[old.row[name]] if name in old.column else now
            if (was.frozen_after_ms, was.at_rest_below) != (now.frozen_after_ms, now.at_rest_below):
                self._withdrawn[Quality.FROZEN].append(column)
                judged |= {column} if now.frozen_after_ms else set()
            if now.least_spike != was.least_spike or (now.least_spike and changes(name)):
                self._withdrawn[Quality.SPIKE].append(column)
                judged |= {column} if now.least_spike else set()
        self.judged = tuple(sorted(judged))
        """The columns whose readings have to be judged by their neighbours afresh."""

        stacked = (name for node in new.stacks for name in node.flow_channels)
        has_new_stack = not set(new.columns[new.range_columns]) <= set(old.columns)
        self.retracks = has_new_stack or any(map(changes, stacked)) or bool(judged)
        """Whether what a `Tracker` wrote into the samples has to be worked out afresh."""
        self.changes_counters = any(changes(channel.name) for channel in new.counters)
        self.crosses_renaming = stored.former_names != corrected.former_names

    def leaves_alone(self, name: str) -> bool:
        """Whether a signal has the same values under both configurations."""
        old = self._old
        new = self._plant.signals
        if name not in old.row or name not in new.row or name in self._changed_formulas:
            return False
        column = new.column.get(name)
        is_rescaled = column is not None and (self._factor[column] != 1 or self._offset[column] != 0)
        return not is_rescaled and old.channels[old.row[name]] == new.channels[new.row[name]]

    def apply(self, block: Block) -> Readings:
        readings = as_columns_of(self._plant, block)
        for verdict, columns in self._withdrawn.items():
            readings = withdrawn(readings, verdict, columns)
        return replace(readings, values=readings.values * self._factor + self._offset)
