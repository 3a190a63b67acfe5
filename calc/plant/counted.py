"""The parts of a plant that rest on counters, and so are settled in arrears."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache

import numpy as np

from ..arrays import Flags, Floats
from ..states import Quality
from .measures import Section
from .model import Plant
from .readings import Readings


class CountedParts:
    def __init__(self, plant: Plant) -> None:
        spec = plant.spec
        self.plant = plant
        self.signals = signals = plant.signals
        self.counters = signals.counters if spec.weighs_evidence else []
        """Of flow and of heat. The first revision of the method booked them sample by sample, and settled none."""
        nodes = {node.name: node for node in spec.nodes}
        counter_names = {channel.name for channel in self.counters}
        advancing = signals.formulas.advancing

        def counters_of(node: str) -> list[str]:
            """Those that give its flow. A formula's other inputs may be flows, and so are never bridged for it."""
            channels = nodes[node].flow_channels
            computing = (counter for name in channels for counter in signals.formulas.counters_behind(name))
            return [name for name in (*channels, *computing) if name in counter_names]

        counted = {name for name in nodes if counters_of(name)}

        @cache
        def behind(name: str) -> frozenset[str]:
            """A formula is bridged as a reading is. But one of counters spans a gap as they do, from its inputs."""
            channel = signals.channels[signals.row[name]]
            if name in advancing:
                return frozenset().union(*map(behind, channel.needs))
            own = frozenset([name] if channel.constant is None else [])
            return own | behind(channel.gauge_of) if channel.gauge_of else own

        def inputs_of(name: str) -> list[str]:
            return [needed for channel in nodes[name].inputs.values() for needed in behind(channel)]

        self.dependents: dict[str, set[tuple[Section, str]]] = defaultdict(set)
        """By signal, the nodes and circuits whose amounts wait while it does."""
        for name in counted:
            for channel in (*counters_of(name), *inputs_of(name)):
                self.dependents[channel].add(("nodes", name))
        for circuit in spec.circuits:
            flows = counted.intersection(term.flow for term in circuit.terms)
            needed = [channel for name in flows for channel in counters_of(name)]
            for term in circuit.terms if flows else ():
                needed += [*inputs_of(term.flow), *inputs_of(term.enthalpy)]
            for channel in (*needed, *(channel for _, channel in circuit.billed)):
                self.dependents[channel].add(("circuits", circuit.name))
        if advancing:
            own = {name: set(inputs_of(name)).union(*map(behind, node.flow_channels)) for name, node in nodes.items()}
            self._wait_for_formulas({name: found & counter_names for name, found in own.items()})
        self.bridged = sorted(self.dependents.keys() - counter_names)
        """The signals that a counted flow needs beside it to give mass and heat."""

        self._hot_and_cold: list[tuple[int, int]] = []
        """The channels of the two temperatures of each circuit that takes heat in one direction only."""
        for circuit in spec.circuits:
            pair = sorted(circuit.terms, key=lambda term: -term.sign)
            is_one_way = circuit.mode in ("heating", "cooling") and len(pair) == 2 and pair[0].flow == pair[1].flow
            channels = [nodes[term.enthalpy].inputs.get("temperature") for term in pair] if is_one_way else []
            if channels and all(channels) and pair[0].flow in counted and advancing.isdisjoint(channels):
                self._hot_and_cold.append((signals.row[channels[0] or ""], signals.row[channels[1] or ""]))

    def _wait_for_formulas(self, counters_of: Mapping[str, set[str]]) -> None:
        """A node waits for all the counters that it rests on, and so do its circuits."""
        for node, counters in counters_of.items():
            for counter in counters:
                self.dependents[counter].add(("nodes", node))
        for circuit in self.plant.spec.circuits:
            for term in circuit.terms:
                for counter in counters_of[term.flow] | counters_of[term.enthalpy]:
                    self.dependents[counter].add(("circuits", circuit.name))

    def sides_of_gaps(self, readings: Readings) -> Floats:
        """By channel and sample: the values from which a gap may be bridged, and NaN where there is a gap.

        Temperatures that the circuit's `mode` forbids, as swapped thermometers give them, are a gap too.
        """
        values = self.plant.believable(readings)
        for hot, cold in self._hot_and_cold:
            is_reversed = values[hot] < values[cold]
            values[hot, is_reversed] = values[cold, is_reversed] = np.nan
        return values

    def holds_only_counters(self, readings: Readings) -> Flags:
        """By sample: it is there only to give the totals at the end of an interval, and not for its own time."""
        totals = [channel for channel in self.counters if channel.counter and not channel.counter.per_row]
        others = len(self.signals.measured) - len(totals)
        unfinished = readings.quality[:, : len(self.signals.measured)] == Quality.UNFINISHED.value
        unfinished[:, [self.signals.column[channel.name] for channel in totals]] = False
        only: Flags = (unfinished.sum(axis=1) == others) & (others > 0)
        return only
