"""What the page's trends need beside the history: all signals, and the limits and alarms to draw."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from aiohttp import web

from ...calc.states import Quality
from ...config.published import published
from ...config.services.alarms import VALUES, Limit, limit_amount
from ...config.site import Site
from ...config.units import Kind
from ..calendar import HOUR_MS
from ..figures.shapes import known
from ..figures.signal_causes import why_bad
from ..language.events import event_text
from ..language.words import Words
from ..ledger.events import Event
from ..ledger.store import Ledger
from ..metering.live import Cycle
from .history import members
from .query import LANGUAGES, Query
from .signal_history import described, is_gauge, sampled, shown_unit
from .status import Status

if TYPE_CHECKING:
    from .api import Api

_MOST_EVENTS_READ = 5000
_MOST_MARKS = 200
_MOST_EXPLAINED = 100
_DEVICE_ALARMS = ("device_offline", "frozen")
_STATES = {Quality.GOOD: "ok", Quality.UNFINISHED: "waiting"}
_TWINS = {
    "temperature": ("temperature_c", Kind.TEMPERATURE),
    "pressure": ("pressure_mpa", Kind.PRESSURE),
    "flow": ("mass_flow_kg_s", Kind.MASS_FLOW),
}
"""A node's signals that are one of its quantities too, if they are of this kind. A limit on either is drawn on both."""


class Curve(NamedTuple):
    """One list of values in the answer of `history`."""

    section: str
    name: str
    key: str


class TrendApi:
    def __init__(self, api: "Api") -> None:
        self._api = api

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/page/signals", self._signals), web.get("/page/marks", self._marks)]

    async def _signals(self, request: web.Request) -> web.Response:
        query = Query(request, "signal", "language")
        site = self._api.service.compiled.site
        named = query.names("signal", site.signal_named)
        words = Words(query.word("language", LANGUAGES, site.site.language))

        def build(cycle: Cycle, status: Status) -> dict[str, Any]:
            alarmed = set(_beyond_limits(cycle.compiled.site, status))
            return {"signals": [own | {"alarmed": own["name"] in alarmed} for own in _listed(cycle, named, words)]}

        return await self._api.of_cycle(request, build)

    async def _marks(self, request: web.Request) -> web.Response:
        query = Query(request, "circuit", "node", "signal", "from", "to", "language")
        compiled = self._api.service.compiled
        site = compiled.site
        start, stop = query.period(compiled.calendar, self._api.service.clock.now(), HOUR_MS)
        language = query.word("language", LANGUAGES, site.site.language)
        nodes, circuits = members(site, query)
        shown = {"nodes": set(nodes), "circuits": set(circuits), "signals": {*query.names("signal", site.signal_named)}}

        def read(ledger: Ledger, now: int) -> dict[str, Any]:
            limits = list(_limits(site, shown))
            concern = _Concern(site, shown, {limit["limit"] for limit in limits})
            events = list(ledger.events.between(start, stop, ("alarm",), None, _MOST_EVENTS_READ, newest_first=True))
            raised = [event for event in events if event.code == "raised" and concern.covers(event)]
            return {
                "limits": limits,
                "constants": concern.constants,
                "alarms": [{"time": event.time, "text": event_text(event, language)} for event in raised[:_MOST_MARKS]],
                "more": len(events) == _MOST_EVENTS_READ or len(raised) > _MOST_MARKS,
            }

        return await self._api.of_ledger(read)


def _listed(cycle: Cycle, named: list[str], words: Words) -> Iterator[dict[str, Any]]:
    """The named signals with their present values, or all of them."""
    plant = cycle.compiled.plant
    explained = 0
    for name, path, signal in cycle.compiled.site.signals():
        if named and name not in named:
            continue
        quality = Quality(cycle.outcome.signals.quality.item(plant.signals.row[name], -1))
        explained += bool(quality)
        is_explained = quality and explained <= _MOST_EXPLAINED
        yield {
            "name": name,
            "owner": path[1] if path[0] in ("nodes", "circuits") else None,
            **described(signal),
            "value": known(sampled(plant, cycle.outcome, name, shown_unit(signal)).item(-1)),
            "state": _STATES.get(quality, "fault"),
            "reason": words.message(why_bad(plant, cycle.outcome, name)) if is_explained else None,
        }


def _beyond_limits(site: Site, status: Status) -> Iterator[str]:
    """The signals for which a limit's alarm is raised."""
    for alarm in (alarm for alarm in status.alarms if alarm.kind == "limit"):
        if signal := alarm.details.get("signal"):
            yield signal
        elif value := VALUES.get(alarm.details.get("value", "")):
            yield from (name for name, curve in _twins(site, alarm.subject) if curve.key == value.key)


def _twins(site: Site, name: str) -> Iterator[tuple[str, Curve]]:
    """The signals of a node that are also one of its quantities, each with that quantity."""
    for role, (key, kind) in _TWINS.items():
        signal = site.signal_named.get(f"{name}.{role}")
        if signal and signal.kind is kind and not is_gauge(signal):
            yield f"{name}.{role}", Curve("nodes", name, key)


def _watched(site: Site, limit: Limit) -> Iterator[Curve]:
    if limit.signal:
        yield Curve("signals", limit.signal, "value")
        yield from (curve for name, curve in _twins(site, limit.signal.rpartition(".")[0]) if name == limit.signal)
    elif limit.value and (key := VALUES[limit.value].key):
        for subject in limit.subjects(site):
            curve = Curve(f"{VALUES[limit.value].owner}s", subject, key)
            yield curve
            yield from (Curve("signals", name, "value") for name, twin in _twins(site, subject) if twin == curve)


def _in_unit_of(site: Site, curve: Curve, si: float) -> float:
    if curve.section == "signals":
        return shown_unit(site.signal_named[curve.name]).from_si(si)
    return float(published(curve.section)[curve.key].unit.from_si(np.array(si)))


def _limits(site: Site, shown: dict[str, set[str]]) -> Iterator[dict[str, Any]]:
    """Today's limits, each in the unit of the values over which it is drawn."""
    for name, limit in site.alarms.limits.items():
        of = VALUES[limit.value] if limit.value else site.signal_named[limit.signal or ""]
        for curve in (curve for curve in _watched(site, limit) if curve.name in shown[curve.section]):
            for side in ("above", "below"):
                if (written := getattr(limit, side)) is not None:
                    bound = _in_unit_of(site, curve, limit_amount(written, of).si)
                    yield {**curve._asdict(), "limit": name, "side": side, "bound": bound}


class _Concern:
    """Which alarms bear on a trend. Those of a signal's node do too, but for limits on its other values."""

    def __init__(self, site: Site, shown: dict[str, set[str]], limits_drawn: set[str]) -> None:
        self._limits_drawn = limits_drawn
        self._shown = _with_former_names(site, shown["nodes"] | shown["circuits"])
        self._devices: set[str | None] = set()
        self.constants: list[str] = []
        owners = set()
        for name, path, signal in site.signals():
            if name in shown["signals"] or path[1] in shown.get(str(path[0]), ()):
                owners.add("" if path[0] == "site" else str(path[1]))
                self._devices.add(signal.device)
                if signal.value is not None:
                    self.constants.append(name)
        self._shown |= shown["signals"]
        self._owners = _with_former_names(site, owners)

    def covers(self, alarm: Event) -> bool:
        details = alarm.details
        subject = details.get("subject")
        if details.get("kind") in _DEVICE_ALARMS:
            return subject in self._devices
        if subject in self._shown or details.get("signal") in self._shown:
            return True
        if details.get("kind") == "limit":
            return subject in self._owners and details.get("limit") in self._limits_drawn
        return bool(subject) and subject in self._owners


def _with_former_names(site: Site, names: set[str]) -> set[str]:
    of_nodes = (former for name in names & site.nodes.keys() for former in site.nodes[name].formerly)
    of_circuits = (former for name in names & site.circuits.keys() for former in site.circuits[name].formerly)
    return {*names, *of_nodes, *of_circuits}
