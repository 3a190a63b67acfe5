"""The ledger's readings and events as InfluxDB's points."""

from collections import Counter
from collections.abc import Iterator, Sequence

from ...drivers.influx_lines import PointSeries, line
from ..compiled import CompiledSite
from ..figures.live import CIRCUIT_FIELDS, NODE_FIELDS, STATE_WORDS
from ..figures.signals import signal_values
from ..ledger.events import Event, Events
from ..ledger.readings import Block, as_columns_of

_ALARM_TEXTS = ("priority", "user", "comment")
_LONGEST_TEXT = 10_000
"""In characters. InfluxDB takes 64 kB in a field."""


def signal_tags(site: str, name: str, unit: str) -> dict[str, str]:
    return {"site": site, "signal": name, "unit": unit}


class LivePoints:
    """The measurements `node`, `circuit` and `signal` of one configuration."""

    def __init__(self, compiled: CompiledSite, site: str) -> None:
        self.compiled = compiled
        self.site = site
        plant = compiled.plant
        state = {"state": STATE_WORDS}
        nodes = [{"site": site, "node": name} for name in plant.node_row]
        self._nodes = PointSeries("node", nodes, NODE_FIELDS, state)
        circuits = [{"site": site, "circuit": name} for name in plant.circuit_row]
        self._circuits = PointSeries("circuit", circuits, CIRCUIT_FIELDS, state)
        signals = [signal_tags(site, name, unit) for name, unit in plant.spec.free.items()]
        self._signals = PointSeries("signal", signals, ["value"])

    def lines(self, block: Block, every_ms: int | None) -> list[bytes]:
        """With `every_ms`, only the samples that stand at its multiples."""
        if every_ms:
            block = block[-block.readings.times % every_ms < block.durations]
        plant = self.compiled.plant
        figures = self.compiled.figures
        lines = []
        for first in range(0, len(block.readings), plant.block_size):
            readings = as_columns_of(plant, block[first : first + plant.block_size])
            outcome = self.compiled.outcome_of(readings)
            for series, values, states in (
                (self._nodes, figures.nodes(outcome), outcome.node_state),
                (self._circuits, figures.circuits(outcome), outcome.circuit_state),
            ):
                if len(states):
                    lines += series.lines(readings.times, values.T, states.T)
            if plant.spec.free:
                lines += self._signals.lines(readings.times, signal_values(plant, outcome).T[..., None])
        return lines


def event_lines(log: Events, events: Sequence[Event], site: str) -> Iterator[bytes]:
    """InfluxDB keeps one point for each time and set of tags, so the second of two such events gets a tag more."""
    repeats = {}
    for time in {event.time for event in events}:
        seen: Counter[tuple[str, str, str]] = Counter()
        for event in log.between(time, time + 1):
            repeats[event.id] = seen[event.kind, event.subject, event.code]
            seen[event.kind, event.subject, event.code] += 1
    for event in events:
        tags = {"site": site, "kind": event.kind, "subject": event.subject, "code": event.code}
        if repeats[event.id]:
            tags["repeat"] = str(repeats[event.id])
        texts = {key: event.details.get(key) for key in _ALARM_TEXTS} if event.kind == "alarm" else {}
        texts["text"] = event.text
        fields = {key: str(text)[:_LONGEST_TEXT] for key, text in texts.items() if text is not None}
        yield line("event", tags, fields, event.time)
