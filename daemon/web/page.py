"""The page: its files, and the two answers that are made for it alone. Unlike the API, these may change."""

import math
import secrets
from collections import Counter
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from aiohttp import web

from ...calc.arrays import Codes, Floats, Indices
from ...calc.plant.groups import indices
from ...calc.plant.measures import Key
from ...calc.plant.model import Plant
from ...calc.plant.spec import Node
from ...calc.schemes import SCHEMES
from ...calc.states import Cause, CircuitCause, Quality
from ...config.catalogues import ENGLISH
from ..compiled import CompiledSite
from ..figures.live import CIRCUIT_FIELDS, NODE_FIELDS, STATE_WORDS
from ..figures.signal_causes import why_bad
from ..figures.signals import signal_values, signals_snapshot
from ..language.events import event_text
from ..language.words import Words
from ..ledger.events import Event
from ..metering.live import Cycle
from ..reports.terms import customer_at
from .api import Api
from .page_marks import Marks
from .query import LANGUAGES, Query
from .status import Status

_MOST_REASONS = 30
_MOST_DETAILED = 100
"""A list of more free signals than this goes without their uncertainty, and explains only so many bad ones."""
_MOST_SOURCES = 8
_MOST_OMITTED = 13
"""One more than the page names, so that it can tell that there are more."""
_PA_PER_MPA = 1e6
_STATES = np.array(STATE_WORDS)
_STATE_OF_SIGNAL = {Quality.GOOD: "ok", Quality.UNFINISHED: "waiting"}


class Page:
    def __init__(self, api: Api) -> None:
        self._api = api
        self._revisions: WeakKeyDictionary[CompiledSite, str] = WeakKeyDictionary()
        self._marks: WeakKeyDictionary[CompiledSite, Marks] = WeakKeyDictionary()
        self._gauges: WeakKeyDictionary[CompiledSite, Indices] = WeakKeyDictionary()

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/page/site", self._site), web.get("/page/now", self._now)]

    def _revision(self, compiled: CompiledSite, now: int) -> str:
        """It changes with every reload, restart and new contract, and so tells the page to ask for the layout again."""
        starts = (contract.start for circuit in compiled.site.circuits.values() for contract in circuit.contracts)
        begun = sum(count for start, count in Counter(starts).items() if compiled.calendar.day_start(*start) <= now)
        return f"{self._revisions.setdefault(compiled, secrets.token_hex(8))}-{begun}"

    def _gauge_pressures(self, cycle: Cycle) -> Floats:
        """In MPa by node, and NaN where the signal is not gauge or the node shows no pressure."""
        if cycle.compiled not in self._gauges:
            self._gauges[cycle.compiled] = _gauge_rows(cycle.compiled.plant)
        rows = self._gauges[cycle.compiled]
        shown = (rows >= 0) & np.isfinite(cycle.outcome.pressure[:, -1])
        pressures = np.full(len(rows), np.nan)
        pressures[shown] = cycle.outcome.signals.indicated[rows[shown], -1] / _PA_PER_MPA
        return pressures

    async def _site(self, request: web.Request) -> web.Response:
        return await self._api.of_cycle(
            request,
            lambda cycle, _: {
                "revision": self._revision(cycle.compiled, cycle.time),
                **_layout(cycle.compiled, cycle.time),
            },
        )

    async def _now(self, request: web.Request) -> web.Response:
        query = Query(request, "view", "circuit", "signal", "language")
        view = query.one("view")
        circuit = query.one("circuit")
        signal = query.one("signal")
        language = query.word("language", LANGUAGES, ENGLISH)

        def build(cycle: Cycle, status: Status) -> dict[str, Any]:
            compiled = cycle.compiled
            outcome = cycle.outcome
            calendar = cycle.compiled.calendar
            day, month = (calendar.start_of(by, cycle.time) for by in ("day", "month"))
            names = [*compiled.site.nodes]
            every = view == "nodes" or not compiled.site.circuits
            explained = [names[row] for row in np.flatnonzero(outcome.cause)[: None if every else _MOST_REASONS]]
            answer = {
                "revision": self._revision(compiled, cycle.time),
                "time": calendar.iso(cycle.time),
                "day_start": calendar.iso(day),
                "month_start": calendar.iso(month),
                "stalled": status.stalled and Words(language).message(status.stalled),
                "cycles": status.cycles,
                "skipped": status.skipped,
                "devices": status.devices_json(calendar, language),
                "alarms": status.standings_json(calendar, language),
                "marks": self._marks.setdefault(compiled, Marks(compiled.site)).of(status.standings),
                "circuits": _columns(CIRCUIT_FIELDS, compiled.figures.circuits(outcome), outcome.circuit_state)
                | {"reason": _circuit_reasons(outcome.circuit_cause, language)},
                "signals": _signals(cycle, language),
            }
            if status.backlog is not None:
                answer["influxdb"] = {"backlog": status.backlog, "error": status.influxdb_error}
            if circuit and circuit in compiled.site.circuits:
                detail = compiled.figures.snapshot(outcome, [], [circuit], [])["circuits"][circuit]
                registers = self._api.last_totals.of(compiled, circuit)
                why = _register_reason(cycle, circuit, language)
                answer["detail"] = _shortened(detail, "u_kw") | {"name": circuit, "registers": registers, "reason": why}
                explained = [line["node"] for line in _lines(compiled, circuit)]
            if signal and signal in compiled.site.free_signals:
                own = signals_snapshot(compiled.plant, outcome, [signal])[signal]
                answer["signal"] = _shortened(own, "u") | {"name": signal}
            reasons = {name: _reason(cycle, name, language) for name in explained}
            nodes = _columns(NODE_FIELDS, compiled.figures.nodes(outcome), outcome.node_state)
            nodes["reason"] = list(map(reasons.get, names))
            nodes["gauge_mpa"] = self._gauge_pressures(cycle)
            return answer | {"nodes": nodes}

        return await self._api.of_cycle(request, build)


def _columns(fields: tuple[str, ...], table: Floats, states: Codes) -> dict[str, Any]:
    """Whole arrays in the order of the layout, so that a large site costs no work by the node."""
    values = np.ascontiguousarray(table[..., -1], np.float32)
    return {"state": _STATES[states[:, -1]].tolist(), **dict(zip(fields, values, strict=True))}


def _signals(cycle: Cycle, language: str) -> dict[str, Any]:
    """The free signals, as whole arrays in the order of the layout."""
    plant = cycle.compiled.plant
    names = list(plant.spec.free)
    words = Words(language)
    qualities = cycle.outcome.signals.quality[[plant.signals.row[name] for name in names], -1].tolist()
    bad = [name for name, quality in zip(names, qualities, strict=True) if quality][:_MOST_DETAILED]
    reasons = {name: words.message(why_bad(plant, cycle.outcome, name)) for name in bad}
    columns = {
        "value": signal_values(plant, cycle.outcome)[:, -1].tolist(),
        "state": [_STATE_OF_SIGNAL.get(quality, "fault") for quality in qualities],
        "reason": list(map(reasons.get, names)),
    }
    if len(names) <= _MOST_DETAILED:
        columns["u95"] = [own["u95"] for own in signals_snapshot(plant, cycle.outcome).values()]
    return columns


def _shortened(snapshot: Mapping[str, Any], key: str) -> dict[str, Any]:
    """`key` is that of each share. A town's balance has thousands of sources, and the page asks every second."""
    rest = [share[key] for share in snapshot["budget"][_MOST_SOURCES:]]
    return {
        **snapshot,
        "budget": [{"source": share["source"], "u": share[key]} for share in snapshot["budget"][:_MOST_SOURCES]],
        "others": {"count": len(rest), "u": math.hypot(*rest)},
        "omitted_sources": snapshot["omitted_sources"][:_MOST_OMITTED],
    }


def _register_reason(cycle: Cycle, circuit: str, language: str) -> str | None:
    """The sealed registers that keep a circuit from being metered."""
    bad = cycle.compiled.figures.bad_registers(cycle.outcome, cycle.compiled.plant.circuit_row[circuit])
    words = Words(language)
    return "; ".join(f"{name}: {words.message(quality.text)}" for name, quality in bad.items()) or None


def _circuit_reasons(causes: Codes, language: str) -> list[str | None]:
    words = Words(language)
    texts = {cause.value: words.message(cause.text) for cause in CircuitCause if cause}
    return list(map(texts.get, causes[:, -1].tolist()))


def _reason(cycle: Cycle, node: str, language: str) -> str | None:
    row = cycle.compiled.plant.node_row[node]
    figures = cycle.compiled.figures
    outcome = cycle.outcome
    if not outcome.cause[row, -1]:
        return None
    cause = Cause(outcome.cause[row, -1])
    signals = {name: why.name.lower() for name, why in figures.bad_signals(outcome, row, -1).items()}
    details = {"causes": {node: cause.name.lower()}, "signals": signals}
    return event_text(Event(cycle.time, "node", node, cause.state.key, figures.reason(outcome, row), details), language)


def _gauge_rows(plant: Plant) -> Indices:
    """By node: the row of its gauge pressure among the signals, or -1."""
    gauges = {channel.name: row for row, channel in enumerate(plant.signals.channels) if channel.gauge_of}
    return indices(gauges.get(node.inputs.get("pressure", ""), -1) for node in plant.spec.nodes)


def _constants(plant: Plant, node: Node) -> list[str]:
    """Which of a node's temperature, pressure and flow rest on no measurement."""

    def is_constant(name: str) -> bool:
        channel = plant.signals.channels[plant.signals.row[name]]
        if channel.formula:
            return all(is_constant(operand.channel) for operand in channel.formula.operands)
        return channel.constant is not None

    # Saturated steam has one of the two, and the other follows from it.
    temperature = node.inputs.get("temperature") or node.inputs.get("pressure")
    pressure = node.inputs.get("pressure") or temperature
    channels = {"temperature": temperature, "pressure": pressure, "flow": next(iter(node.flow_channels), None)}
    return [key for key, name in channels.items() if name and is_constant(name)]


def _lines(compiled: CompiledSite, name: str) -> list[dict[str, str]]:
    circuit = compiled.site.circuits[name]
    lines = circuit.lines(compiled.site.nodes)
    roles = {"fuel" if circuit.scheme == "fuel" else "supply": lines.supply, "return": lines.returns}
    roles |= {"makeup": lines.makeup, "cold_water": lines.cold_water}
    return [{"role": role, "node": node} for role, nodes in roles.items() for node in dict.fromkeys(nodes)]


def _layout(compiled: CompiledSite, now: int) -> dict[str, Any]:
    site = compiled.site
    plant = compiled.plant
    settings = compiled.settings
    bases = {node.name: node.heating_value_basis for node in plant.spec.nodes}

    def circuit(name: str) -> dict[str, Any]:
        written = site.circuits[name]
        spec = plant.spec.circuits[plant.circuit_row[name]]
        burnt = plant.spec.circuits[plant.circuit_row[spec.fired_by or name]].terms
        return {
            "name": name,
            **{key: getattr(written, key) for key in ("scheme", "fired_by", "add", "subtract")},
            "customer": customer_at(site, name, now),
            "formula": None if written.scheme == "balance" or written.is_sealed else SCHEMES[written.scheme].formula,
            "lines": _lines(compiled, name),
            "both_ways": bool(written.cooling_register),
            "leaks": bool(spec.leak),
            "incomplete": bool(plant.omitted(Key("circuits", name, "energy"))),
            "heating_value_basis": next(filter(None, (bases[term.flow] for term in burnt)), None),
        }

    return {
        "version": version("heatledger"),
        **{key: getattr(settings, key) for key in ("name", "timezone", "language", "energy_unit", "simulated")},
        "devices": [{"name": name, "protocol": device.protocol} for name, device in site.devices.items()],
        "nodes": [
            {"name": node.name, "fluid": site.nodes[node.name].fluid, "heating_value_basis": node.heating_value_basis}
            | {"metered": bool(node.metering), "has_temperature": node.fluid is not None}
            | {"constants": _constants(plant, node)}
            for node in plant.spec.nodes
        ],
        "circuits": list(map(circuit, plant.circuit_row)),
        "signals": [{"name": name, "unit": unit} for name, unit in plant.spec.free.items()],
    }
