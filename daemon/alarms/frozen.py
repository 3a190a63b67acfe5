"""The alarm for a device that answers, but whose analogue values all stand still while something flows."""

from collections import defaultdict

import numpy as np

from ...calc.arrays import Flags, Indices
from ...calc.plant.groups import indices
from ...calc.states import State
from ...config.plant.signal import Signal, Totaliser
from ...config.site import Site
from ..compiled import CompiledSite
from ..figures.flowing import meters_near
from ..metering.live import Cycle
from .rule import Rule, Verdict


def frozen_rule(compiled: CompiledSite) -> Rule[Cycle]:
    watch = _Watch(compiled)
    settings = compiled.site.alarms.frozen
    return Rule("frozen", watch.devices, settings.delays, watch.judge, priority=settings.priority)


def _is_watched(site: Site, signal: Signal) -> bool:
    """With `heartbeat` or `frozen_after`, frozen data is a fault, which has an alarm of its own.

    The values of a device that is read only rarely stand between its readings, and that tells nothing.
    """
    if not signal.device or isinstance(signal, Totaliser):
        return False
    device = site.devices[signal.device]
    is_rare = 2 * (device.period or 0.0) > site.alarms.frozen.delays[0]
    return not (device.heartbeat or device.frozen_after or is_rare)


class _Watch:
    def __init__(self, compiled: CompiledSite) -> None:
        site = compiled.site
        plant = compiled.plant
        meters = meters_near(plant)
        columns: dict[str, set[int]] = defaultdict(set)
        nodes: dict[str, set[int]] = defaultdict(set)
        for name, path, signal in site.signals():
            if path[0] == "nodes" and signal.device and _is_watched(site, signal):
                columns[signal.device].add(plant.signals.column[name])
                nodes[signal.device] |= meters[str(path[1])]
        self.devices = list(columns)
        self._columns, self._device_of_column = _flattened(list(columns.values()))
        self._nodes, self._device_of_node = _flattened(list(nodes.values()))
        self._last = np.full(len(self._columns), np.nan)
        """The last good value of each column."""

    def judge(self, cycle: Cycle) -> Verdict:
        values = cycle.readings.values[-1, self._columns]
        good = ~np.isnan(values)
        comparable = good & ~np.isnan(self._last)
        moved = self._any(comparable & (values != self._last), self._device_of_column)
        self._last = np.where(good, values, self._last)
        flows = self._any(cycle.outcome.node_state[self._nodes, -1] < State.IDLE.value, self._device_of_node)
        stands = ~moved & flows & self._any(comparable, self._device_of_column)
        return Verdict(bad=stands, good=moved, unknown=~stands & ~moved)

    def _any(self, flags: Flags, device_of: Indices) -> Flags:
        return np.bincount(device_of[flags], minlength=len(self.devices)).astype(bool)


def _flattened(groups: list[set[int]]) -> tuple[Indices, Indices]:
    """The members of all groups, and the place of the group of each."""
    members = indices(member for group in groups for member in group)
    return members, indices(place for place, group in enumerate(groups) for _ in group)
