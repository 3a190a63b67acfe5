"""Trends: stored readings evaluated again under the configuration of their time, or means from the archive."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...calc.arrays import Flags, Floats, Times
from ...calc.plant.excerpt import excerpt
from ...calc.plant.model import Plant
from ...calc.plant.signal_totals import SIGNALS
from ...calc.plant.totals import ENERGY, LEAK, MASS, STANDARD_VOLUME, measured_ms
from ...config.published import ARCHIVED, LIVE, published
from ...config.site import Site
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
from .extremes import Extremes, Samples
from .query import Query

_LONGEST_FROM_READINGS = 2 * DAY_MS
_LONGEST_SEARCHED = 32 * DAY_MS
"""For extremes. Only signals without an archive come from the readings for more than two days."""
_MOST_EXCERPTS = 64
_MOST_SITES = 2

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

_FIELDS = {"nodes": NODE_FIELDS, "circuits": CIRCUIT_FIELDS, SIGNALS: ("value",)}

Columns = dict[str, Floats]


def members(site: Site, query: Query) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The nodes and circuits that are asked for. A circuit brings its own nodes with it."""
    nodes = query.names("node", site.nodes)
    circuits = query.names("circuit", site.circuits)
    for lines in (site.circuits[name].lines(site.nodes) for name in circuits):
        nodes += [*lines.supply, *lines.returns, *lines.makeup, *lines.cold_water]
    return tuple(dict.fromkeys(nodes)), tuple(circuits)


class Wanted(NamedTuple):
    nodes: tuple[str, ...]
    circuits: tuple[str, ...]
    start: int
    stop: int
    points: int
    signals: tuple[str, ...] = ()
    extremes: bool = False

    @property
    def names(self) -> tuple[tuple[str, ...], ...]:
        return self.nodes, self.circuits, self.signals

    @property
    def owners(self) -> list[Owner]:
        return [*(Owner("nodes", name) for name in self.nodes), *(Owner("circuits", name) for name in self.circuits)]


class _Excerpt(NamedTuple):
    """What is needed to evaluate the readings that were taken under one configuration."""

    figures: Figures
    units: dict[str, Unit]
    """Today's, of the wanted signals that stood for the same quantity then."""


class _Quantity(NamedTuple):
    owner: Owner
    key: str


class History:
    """For one thread. `current` gives the configuration in force and its number, which need not be compiled again."""

    def __init__(self, current: Callable[[], tuple[int, CompiledSite]]) -> None:
        self._current = current
        self._sites: dict[int, CompiledSite] = {}
        self._excerpts: dict[tuple[object, ...], _Excerpt] = {}
        self._extremes = Extremes()

    def read(self, ledger: Ledger, compiled: CompiledSite, wanted: Wanted, present: int) -> dict[str, Any]:
        """Each value stands from its edge to the next. The period is cut to the time since the ledger began."""
        wanted = wanted._replace(stop=min(wanted.stop, present))
        if (began := _beginning(ledger)) < wanted.stop:
            wanted = wanted._replace(start=max(wanted.start, began))
        has_archive = bool(wanted.owners) or any(name in compiled.site.free_signals for name in wanted.signals)
        if has_archive and wanted.stop - wanted.start > _LONGEST_FROM_READINGS:
            return _from_archive(ledger, compiled, wanted, present)
        edges, columns, pruned = self._picked(ledger, compiled, wanted)
        if has_archive and pruned.any():
            return _from_archive(ledger, compiled, wanted, present)
        answer = _answer(compiled, wanted, "readings", edges, columns)
        if wanted.extremes and wanted.stop - wanted.start <= _LONGEST_SEARCHED:
            self._add_extremes(answer, ledger, compiled, wanted, present)
        if pruned.any():
            answer["pruned_until_ms"] = int(edges[1:][pruned][-1])
            for own in answer[SIGNALS].values():
                own["measured_percent"] = np.where(pruned, np.nan, own["measured_percent"])
        return answer

    def _picked(
        self, ledger: Ledger, compiled: CompiledSite, wanted: Wanted
    ) -> tuple[Times, dict[Owner, Columns], Flags]:
        """The edges, the reading that stood at the start of each step, and the steps whose reading has been pruned."""
        spans = ledger.spans.within(wanted.start, wanted.stop)
        edges = _sampling_edges(ledger, compiled, wanted, spans)
        times = edges[:-1]
        quantities = _quantities(compiled, wanted)
        table = np.full((len(quantities), len(times)), np.nan)
        seen = np.zeros(len(times), bool)
        for block in ledger.readings.at(times.tolist(), partial(self._needed, ledger, compiled, wanted)):
            for samples in self._evaluated(ledger, compiled, wanted, quantities, block):
                places = np.searchsorted(samples.starts, times, "right") - 1
                standing = (places >= 0) & (times < samples.stops[places])
                seen |= standing
                table[:, standing] = samples.values[:, places[standing]]
        recorded = np.searchsorted(np.ravel(spans), times, "right") % 2 == 1
        columns = {Owner(SIGNALS, name): signal_history.unknown(len(times)) for name in wanted.signals}
        for (owner, key), values in zip(quantities, table, strict=True):
            own = columns.setdefault(owner, {})
            own[key] = values
            if key in ("power_kw", "value"):
                own["measured_percent"] = 100.0 * np.isfinite(values)
        return edges, columns, recorded & ~seen

    def _add_extremes(
        self, answer: dict[str, Any], ledger: Ledger, compiled: CompiledSite, wanted: Wanted, present: int
    ) -> None:
        quantities = [quantity for quantity in _quantities(compiled, wanted) if "_u95_" not in quantity.key]
        evaluated = partial(self._evaluated, ledger, compiled, wanted, quantities)

        def read(start: int, stop: int) -> Iterator[Samples]:
            for block in ledger.readings.between(start, stop, partial(self._needed, ledger, compiled, wanted)):
                yield from evaluated(block.clipped(start, stop))

        subject = compiled.digest, wanted.names
        found = self._extremes.find(subject, len(quantities), answer["edges_ms"], present, read)
        extremes: dict[str, Any] = {"complete": found.complete, "nodes": {}, "circuits": {}}
        for row, (owner, key) in enumerate(quantities):
            percent = found.measured_percent[row]
            own = {"least": found.least[row], "greatest": found.greatest[row], "measured_percent": percent}
            if owner.section == SIGNALS:
                signal = answer[SIGNALS][owner.name]
                signal |= own | {"measured_percent": np.where(np.isnan(percent), signal["measured_percent"], percent)}
            else:
                extremes[owner.section].setdefault(owner.name, {})[key] = own
        answer["extremes"] = extremes

    def _evaluated(
        self, ledger: Ledger, compiled: CompiledSite, wanted: Wanted, quantities: list[_Quantity], block: Block
    ) -> Iterator[Samples]:
        own = self._excerpt(ledger, compiled, block.config, wanted)
        for first in range(0, len(block.readings), size := own.figures.plant.block_size):
            part = block[first : first + size]
            starts = part.readings.times
            yield Samples(starts, starts + part.durations, _evaluate(own, part, quantities))

    def _needed(self, ledger: Ledger, compiled: CompiledSite, wanted: Wanted, config: int) -> list[str]:
        """Only these columns of sealed readings are unpacked."""
        return list(self._excerpt(ledger, compiled, config, wanted).figures.plant.signals.columns)

    def _excerpt(self, ledger: Ledger, compiled: CompiledSite, config: int, wanted: Wanted) -> _Excerpt:
        key = compiled.digest, config, wanted.names
        own = self._excerpts.pop(key, None)
        if own is None:
            then = self._site(ledger, config)
            signals = {name: compiled.site.signal_named[name] for name in wanted.signals}
            units = {
                name: signal_history.shown_unit(signal)
                for name, signal in signals.items()
                if signal_history.is_same_quantity(then.site.signal_named.get(name), signal)
            }
            own = _Excerpt(Figures(Plant(excerpt(then.plant.spec, *wanted.names))), units)
        self._excerpts = dict(list(self._excerpts.items())[1 - _MOST_EXCERPTS :]) | {key: own}
        return own

    def _site(self, ledger: Ledger, config: int) -> CompiledSite:
        number, compiled = self._current()
        if config == number:
            return compiled
        stored = self._sites.pop(config, None) or CompiledSite.stored(ledger, config)
        self._sites = dict(list(self._sites.items())[1 - _MOST_SITES :]) | {config: stored}
        return stored


def _from_archive(ledger: Ledger, compiled: CompiledSite, wanted: Wanted, present: int) -> dict[str, Any]:
    """Of the signals, only the free ones have an archive."""
    by: By = "hour" if wanted.stop - wanted.start <= max(_LONGEST_FROM_READINGS, wanted.points * HOUR_MS) else "day"
    edges = compiled.calendar.edges(by, wanted.start, wanted.stop)
    free = compiled.site.free_signals
    totals = read_totals(ledger, wanted.owners, edges, present)
    units = {name: free[name].own_unit for name in wanted.signals if name in free}
    signals = read_signals(ledger, units, edges, present)
    edges = np.minimum(edges, present)
    means = {owner: _means(own, edges) for owner, own in totals.items()}
    means |= {Owner(SIGNALS, name): signal_history.unknown(len(edges) - 1) for name in wanted.signals}
    means |= {Owner(SIGNALS, name): signal_history.of_archive(own, edges) for name, own in signals.items()}
    return _answer(compiled, wanted, by, edges, means)


def _answer(
    compiled: CompiledSite, wanted: Wanted, resolution: str, edges: Times, columns: dict[Owner, Columns]
) -> dict[str, Any]:
    answer: dict[str, Any] = {"resolution": resolution, "edges_ms": edges, "nodes": {}, "circuits": {}}
    for owner in wanted.owners:
        answer[owner.section][owner.name] = {field: columns[owner][field] for field in _fields(compiled, owner)}
    for name in wanted.signals:
        described = signal_history.described(compiled.site.signal_named[name])
        archived = name in compiled.site.free_signals
        answer.setdefault(SIGNALS, {})[name] = {**described, "archived": archived, **columns[Owner(SIGNALS, name)]}
    return answer


def _quantities(compiled: CompiledSite, wanted: Wanted) -> list[_Quantity]:
    """Those that a reading gives."""
    of_owners = (_Quantity(owner, key) for owner in wanted.owners for key in _fields(compiled, owner))
    of_signals = (_Quantity(Owner(SIGNALS, name), "value") for name in wanted.signals)
    return [own for own in (*of_owners, *of_signals) if own.key in _FIELDS[own.owner.section]]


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
    subjects = (*wanted.circuits, *wanted.nodes, *(name.rpartition(".")[0] for name in wanted.signals if "." in name))
    changes = ledger.events.between(start, stop, ("circuit", "node"), subjects, wanted.points)
    gaps = sorted(pairwise(spans), key=lambda pair: pair[0][1] - pair[1][0])[: wanted.points // 2]
    marks = [start, stop, *(event.time for event in changes), *(t for old, new in gaps for t in (old[1], new[0]))]
    marks += (spans[0][0], spans[-1][1]) if spans else ()
    return np.union1d(np.arange(start + -start % step, stop, step, dtype=np.int64), np.array(marks, np.int64))


def _evaluate(own: _Excerpt, block: Block, quantities: list[_Quantity]) -> Floats:
    """By quantity and sample. What the site lacked at the time is NaN."""
    plant = own.figures.plant
    values = np.full((len(quantities), len(block.readings)), np.nan)
    if not plant.signals.channels:
        return values
    outcome = plant.evaluate(as_columns_of(plant, block))
    tables = {"nodes": own.figures.nodes(outcome), "circuits": own.figures.circuits(outcome)}
    rows = {"nodes": plant.node_row, "circuits": plant.circuit_row}
    for place, (owner, key) in enumerate(quantities):
        if owner.section == SIGNALS:
            if owner.name in own.units:
                values[place] = signal_history.sampled(plant, outcome, owner.name, own.units[owner.name])
        elif (row := rows[owner.section].get(owner.name)) is not None:
            values[place] = tables[owner.section][_FIELDS[owner.section].index(key), row]
    return values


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
