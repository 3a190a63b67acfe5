"""Trends: stored readings evaluated again under the configuration of their time, or means from the archive."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.excerpt import excerpt
from ...calc.plant.model import Plant
from ...calc.plant.signal_totals import SIGNALS
from ...calc.plant.spec import PlantSpec
from ...calc.plant.totals import ENERGY, LEAK, MASS, STANDARD_VOLUME, measured_ms
from ...config.published import ARCHIVED, LIVE, published
from ...config.units import Unit
from ..calendar import DAY_MS, HOUR_MS, By
from ..compiled import CompiledSite
from ..figures.amounts import amounts
from ..figures.archive import Totals, read_totals
from ..figures.live import CIRCUIT_FIELDS, NODE_FIELDS, Figures, listed_fields
from ..figures.signal_archive import read_signals
from ..ledger.names import Owner
from ..ledger.readings import Block, as_columns_of
from ..ledger.store import Ledger
from . import signal_history

_LONGEST_FROM_READINGS = 2 * DAY_MS
_MOST_EXCERPTS = 64
_MOST_SPECS = 2

_MEANS: dict[str, Callable[[Totals], Floats]] = {
    "mass_flow_kg_s": lambda totals: totals.amount(MASS) / totals.measured_s(MASS),
    "mass_flow_u95_percent": lambda totals: totals.u95(MASS) / np.abs(totals.amount(MASS)),
    "standard_flow_m3_s": lambda totals: totals.amount(STANDARD_VOLUME) / totals.measured_s(STANDARD_VOLUME),
    "standard_flow_u95_percent": lambda totals: totals.u95(STANDARD_VOLUME) / np.abs(totals.amount(STANDARD_VOLUME)),
    "power_kw": lambda totals: totals.amount(ENERGY) / totals.measured_s(ENERGY),
    "power_u95_kw": lambda totals: totals.u95(ENERGY) / totals.measured_s(ENERGY),
    "leak_kg_s": lambda totals: totals.amount(LEAK) / totals.measured_s(LEAK),
    "leak_u95_kg_s": lambda totals: totals.u95(LEAK) / totals.measured_s(LEAK),
}
"""The means of live quantities, in SI. A live quantity has a trend if it is here, or is archived under its own key."""

Columns = dict[str, Floats]


class Wanted(NamedTuple):
    nodes: tuple[str, ...]
    circuits: tuple[str, ...]
    start: int
    stop: int
    points: int
    signals: tuple[str, ...] = ()

    @property
    def owners(self) -> list[Owner]:
        return [*(Owner("nodes", name) for name in self.nodes), *(Owner("circuits", name) for name in self.circuits)]


class History:
    """For one thread. `current` gives the configuration in force and its number, which need not be compiled again."""

    def __init__(self, current: Callable[[], tuple[int, CompiledSite]]) -> None:
        self._current = current
        self._specs: dict[int, PlantSpec] = {}
        self._excerpts: dict[tuple[object, ...], Figures] = {}

    def read(self, ledger: Ledger, compiled: CompiledSite, wanted: Wanted, present: int) -> dict[str, Any]:
        """Each value stands from its edge to the next. The period is cut to the time since the ledger began."""
        wanted = wanted._replace(stop=min(wanted.stop, present))
        if (began := _beginning(ledger)) < wanted.stop:
            wanted = wanted._replace(start=max(wanted.start, began))
        length = wanted.stop - wanted.start
        resolution = "readings"
        found = self._from_readings(ledger, compiled, wanted) if length <= _LONGEST_FROM_READINGS else None
        if found is None:
            by: By = "hour" if length <= max(_LONGEST_FROM_READINGS, wanted.points * HOUR_MS) else "day"
            edges = compiled.calendar.edges(by, wanted.start, wanted.stop)
            totals = read_totals(ledger, wanted.owners, edges, present)
            signals = read_signals(ledger, _units(compiled, wanted), edges, present)
            edges = np.minimum(edges, present)
            means = {owner: _means(own, edges) for owner, own in totals.items()}
            means |= {Owner(SIGNALS, name): signal_history.of_archive(own, edges) for name, own in signals.items()}
            found = edges, means
            resolution = by
        edges, columns = found
        answer: dict[str, Any] = {"resolution": resolution, "edges_ms": edges, "nodes": {}, "circuits": {}}
        for owner in wanted.owners:
            answer[owner.section][owner.name] = {field: columns[owner][field] for field in _fields(compiled, owner)}
        if units := _units(compiled, wanted):
            answer[SIGNALS] = {name: {"unit": units[name].text, **columns[Owner(SIGNALS, name)]} for name in units}
        return answer

    def _from_readings(
        self, ledger: Ledger, compiled: CompiledSite, wanted: Wanted
    ) -> tuple[Times, dict[Owner, Columns]] | None:
        """None if some of them have been pruned."""
        spans = ledger.spans.within(wanted.start, wanted.stop)
        edges = _sampling_edges(ledger, compiled, wanted, spans)
        times = edges[:-1]
        fields = {"nodes": NODE_FIELDS, "circuits": CIRCUIT_FIELDS}
        tables = {owner: np.full((len(fields[owner.section]), len(times)), np.nan) for owner in wanted.owners}
        units = _units(compiled, wanted)
        tables |= {Owner(SIGNALS, name): np.full((1, len(times)), np.nan) for name in units}
        seen = np.zeros(len(times), bool)
        for block in ledger.readings.at(times.tolist()):
            figures = self._figures(ledger, block.config, wanted)
            for first in range(0, len(block.readings), size := figures.plant.block_size):
                part = block[first : first + size]
                samples = np.searchsorted(part.readings.times, times, "right") - 1
                standing = (samples >= 0) & (times < (part.readings.times + part.durations)[samples])
                seen |= standing
                for owner, values in _evaluate(figures, part, wanted, units).items():
                    tables[owner][:, standing] = values[:, samples[standing]]
        recorded = np.searchsorted(np.ravel(spans), times, "right") % 2 == 1
        if (recorded & ~seen).any():
            return None
        columns = {owner: dict(zip(fields[owner.section], tables[owner], strict=True)) for owner in wanted.owners}
        columns |= {Owner(SIGNALS, name): signal_history.of_samples(tables[Owner(SIGNALS, name)][0]) for name in units}
        for owner, own in columns.items():
            if owner.section == "circuits":
                own["measured_percent"] = 100.0 * np.isfinite(own["power_kw"])
        return edges, columns

    def _figures(self, ledger: Ledger, config: int, wanted: Wanted) -> Figures:
        names = wanted.nodes, wanted.circuits, wanted.signals
        key = config, *names
        figures = self._excerpts.pop(key, None)
        figures = figures or Figures(Plant(excerpt(self._spec(ledger, config), *names)))
        self._excerpts = dict(list(self._excerpts.items())[1 - _MOST_EXCERPTS :]) | {key: figures}
        return figures

    def _spec(self, ledger: Ledger, config: int) -> PlantSpec:
        number, compiled = self._current()
        if config == number:
            return compiled.plant.spec
        spec = self._specs.pop(config, None) or CompiledSite.stored(ledger, config).plant.spec
        self._specs = dict(list(self._specs.items())[1 - _MOST_SPECS :]) | {config: spec}
        return spec


def _units(compiled: CompiledSite, wanted: Wanted) -> dict[str, Unit]:
    return {name: compiled.site.free_signals[name].own_unit for name in wanted.signals}


def _beginning(ledger: Ledger) -> int:
    held = ledger.archive.extent()
    spans = ledger.spans.within(held.start, held.start + DAY_MS) if held else []
    return spans[0][0] if spans else 0


def _sampling_edges(ledger: Ledger, compiled: CompiledSite, wanted: Wanted, spans: list[tuple[int, int]]) -> Times:
    """A steady grid, and the ends of gaps and faults, so that even the shortest of them shows."""
    start, stop = wanted.start, wanted.stop
    period = compiled.settings.period_ms
    if stop <= start:
        return np.array([start], np.int64)
    step = -((start - stop) // (wanted.points * period)) * period
    changes = ledger.events.between(start, stop, ("circuit", "node"), wanted.circuits + wanted.nodes, wanted.points)
    gaps = sorted(pairwise(spans), key=lambda pair: pair[0][1] - pair[1][0])[: wanted.points // 2]
    marks = [start, stop, *(event.time for event in changes), *(t for old, new in gaps for t in (old[1], new[0]))]
    marks += (spans[0][0], spans[-1][1]) if spans else ()
    return np.union1d(np.arange(start + -start % step, stop, step, dtype=np.int64), np.array(marks, np.int64))


def _evaluate(figures: Figures, block: Block, wanted: Wanted, units: dict[str, Unit]) -> dict[Owner, Floats]:
    """By field and sample, for those that the site had at the time."""
    plant = figures.plant
    if not plant.signals.channels:
        return {}
    outcome = plant.evaluate(as_columns_of(plant, block))
    tables = {"nodes": figures.nodes(outcome), "circuits": figures.circuits(outcome)}
    rows = {"nodes": plant.node_row, "circuits": plant.circuit_row}
    found = {
        owner: tables[owner.section][:, rows[owner.section][owner.name]]
        for owner in wanted.owners
        if owner.name in rows[owner.section]
    }
    for name, unit in units.items():
        if (values := signal_history.sampled(plant, outcome, name, unit)) is not None:
            found[Owner(SIGNALS, name)] = values[None]
    return found


def _means(totals: Totals, edges: Times) -> Columns:
    """Means over the time that was measured, so that an outage does not look like a fall in power."""
    section = totals.owner.section
    live = published(section, LIVE)
    means = amounts(section, totals, [key for key, quantity in live.items() if ARCHIVED in quantity.when])
    with np.errstate(all="ignore"):
        means |= {key: quantity.unit.from_si(_MEANS[key](totals)) for key, quantity in live.items() if key in _MEANS}
        if section == "circuits":
            means["measured_percent"] = np.minimum(100 * totals[measured_ms(ENERGY)] / np.diff(edges), 100.0)
    return means


def _fields(compiled: CompiledSite, owner: Owner) -> list[str]:
    """The keys of a trend, which are the same whether it comes from readings or from the archive."""
    plant = compiled.plant
    if owner.section == "nodes":
        listed = listed_fields("nodes", plant.spec.nodes[plant.node_row[owner.name]])
    else:
        listed = listed_fields("circuits", plant.spec.circuits[plant.circuit_row[owner.name]])
    archived = published(owner.section, ARCHIVED)
    keys = [key for key in listed if key in _MEANS or key in archived]
    return [*keys, "measured_percent"] if owner.section == "circuits" else keys
