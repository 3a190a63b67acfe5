"""`/metrics`, in Prometheus's text format. What is not known is left out, and never given as zero."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ...calc.arrays import Codes, Floats
from ..figures.live import CIRCUIT_FIELDS, NODE_FIELDS
from ..figures.signals import signal_values
from ..metering.live import Cycle
from .status import Status
from .totals import SoFar

_STATES = "0 ok, 1 low_dt, 2 low_flow, 3 high_flow, 4 idle, 5 fault, 6 stopped."
_OF_DEVICES = {
    "online": "1 if the device answers.",
    "response_seconds": "How long its last poll took.",
    "interval_seconds": "How often it is really read: its period, or the time that a poll takes if that is longer.",
    "polls_total": "Polls since the start.",
    "failures_total": "Polls that failed.",
    "skipped_total": "Polls that fell due while the one before was waiting.",
}


def exposition(status: Status, cycle: Cycle | None, so_far: SoFar | None) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Metrics(status, cycle, so_far))
    return generate_latest(registry)


@dataclass(eq=False)
class _Metrics(Collector):
    status: Status
    cycle: Cycle | None
    so_far: SoFar | None

    def collect(self) -> Iterator[Metric]:
        status = self.status
        cycle = self.cycle
        stamp = cycle.time / 1000 if cycle else None
        yield self._single("healthy", "1 unless metering has stalled.", status.stalled is None)
        yield self._single("cycles_total", "Cycles since the start.", status.cycles)
        yield self._single("cycles_skipped_total", "Cycles for which there was no time.", status.skipped)
        yield self._single("cycle_timestamp_seconds", "The time of the last cycle.", stamp)
        yield self._single("alarms_active", "Alarms that are raised.", len(status.alarms))
        yield self._single("influxdb_backlog", "Commits that have yet to be sent to InfluxDB.", status.backlog)
        for name, text in _OF_DEVICES.items():
            key = name.removesuffix("_total").replace("_seconds", "_s")
            values = {(device,): getattr(health, key) for device, health in status.devices.items()}
            yield self._family(f"device_{name}", text, ["device"], values)
        # A scrape is stamped with its own time, so the values of a stalled daemon would pass for new ones.
        if cycle and not status.stalled:
            plant = cycle.compiled.plant
            figures = cycle.compiled.figures
            outcome = cycle.outcome
            yield from self._table("node", [*plant.node_row], NODE_FIELDS, figures.nodes(outcome), outcome.node_state)
            circuits = figures.circuits(outcome)
            yield from self._table("circuit", [*plant.circuit_row], CIRCUIT_FIELDS, circuits, outcome.circuit_state)
            if plant.spec.free:
                yield from self._signals(plant.spec.free, signal_values(plant, outcome)[:, -1].tolist())
        if self.so_far and not status.stalled:
            circuits_so_far = self.so_far["circuits"]
            yield from self._totals("day", {name: own["day"] for name, own in circuits_so_far.items()})
            yield from self._totals("month", {name: own["month"] for name, own in circuits_so_far.items()})

    def _signals(self, units: Mapping[str, str], values: list[float]) -> Iterator[Metric]:
        by_labels = dict(zip(units.items(), values, strict=True))
        yield self._family("signal_value", "The live value of a free signal.", ["signal", "unit"], by_labels)
        good = {(name,): math.isfinite(value) for (name, _), value in by_labels.items()}
        yield self._family("signal_good", "1 while a free signal has a good reading.", ["signal"], good)

    def _totals(self, period: str, circuits: Mapping[str, Mapping[str, float]]) -> Iterator[Metric]:
        for key in dict.fromkeys(key for figures in circuits.values() for key in figures):
            values = {(name,): figures.get(key) for name, figures in circuits.items()}
            text = f"A circuit's {key} in this {period} so far."
            yield self._family(f"circuit_{period}_{key}", text, ["circuit"], values)

    def _table(
        self, kind: str, names: Sequence[str], fields: Sequence[str], table: Floats, states: Codes
    ) -> Iterator[Metric]:
        labels = [(name,) for name in names]
        for field, values in zip(("state", *fields), (states, *table), strict=True):
            text = _STATES if field == "state" else f"The live {field} of a {kind}."
            yield self._family(f"{kind}_{field}", text, [kind], dict(zip(labels, values[:, -1].tolist(), strict=True)))

    def _single(self, name: str, text: str, value: float | None) -> Metric:
        return self._family(name, text, [], {(): value})

    def _family(self, name: str, text: str, labels: list[str], values: Mapping[Any, float | None]) -> Metric:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"heatledger_{name}", text, labels=["site", *labels])
        for own, value in values.items():
            if value is not None and math.isfinite(value):
                family.add_metric([self.status.site, *own], float(value))
        return family
