"""The read-only JSON API, `/metrics` and `/healthz`."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from aiohttp import web

from ..calendar import DAY_MS, HOUR_MS, By
from ..compiled import CompiledSite
from ..errors import BadInput, Failure
from ..figures.archive import present, read_totals
from ..figures.signal_archive import read_signals, signal_units
from ..ledger.names import Owner
from ..ledger.store import Ledger
from ..metering.live import Cycle
from .guard import Guard, json_response, to_json
from .history import History, Wanted, members
from .last_totals import LastTotals
from .query import LANGUAGES, SHORTEST_MS, Query, check_size
from .status import Status
from .totals import RunningTotals, SoFar
from .trend_api import TrendApi
from .worker import Result, Unavailable, Worker

if TYPE_CHECKING:
    from ..service import Service

_USUAL_MS: dict[By, int] = {"hour": DAY_MS, "day": 31 * DAY_MS, "month": 366 * DAY_MS}
_MOST_ROWS, _MOST_HOURS, _MOST_VALUES = 10_000, 500_000, 40_000
"""Of one request, over all its nodes and circuits: rows given, hours added up, and points of a trend."""
_LONGEST_TREND_DAYS = 1830
_MOST_KEPT = 16
_PATIENCE_FOR_FIRST_CYCLE = 3.0
_PATIENCE_OF_METRICS = 2.0
"""A scrape goes without the totals if the ledger takes longer than this, in seconds."""


class _KeptTotals(NamedTuple):
    compiled: CompiledSite
    until: float
    """On the monotonic clock."""
    so_far: SoFar
    body: bytes


class Api:
    def __init__(self, service: "Service", guard: Guard) -> None:
        self.service, self._guard = service, guard
        # Two threads, so that a long query never makes the live values look stale.
        self._live_worker, self._ledger_worker = Worker("web live", 128), Worker("web ledger", 32)
        self._history, self._running = History(lambda: service.recorder.config), RunningTotals()
        self._kept_for: object = None
        self._kept: dict[str, bytes] = {}
        self._totals: _KeptTotals | None = None
        self.last_totals = LastTotals()

    def routes(self) -> list[web.RouteDef]:
        endpoints = self.live, self.totals, self.history, self.archive
        routes = [web.get(f"/api/v1/{endpoint.__name__}", endpoint) for endpoint in endpoints]
        routes += TrendApi(self).routes()
        return [*routes, web.get("/metrics", self.metrics), web.get("/healthz", self.health)]

    def close(self) -> None:
        self._live_worker.close()
        self._ledger_worker.close()

    async def of_cycle(self, request: web.Request, build: Callable[[Cycle, Status], Any]) -> web.Response:
        """An answer that is built only when it is asked for, and then once a cycle."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_FOR_FIRST_CYCLE):
                while self.service.meter.latest is None:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
        if (cycle := self.service.meter.latest) is None:
            raise Unavailable("metering has not begun yet")
        status, key = Status.of(self.service), request.path_qs

        def job() -> bytes:
            moment = status.cycles, status.stalled, status.standings
            if self._kept_for != moment or len(self._kept) > _MOST_KEPT:
                self._kept_for, self._kept = moment, {}
            if key not in self._kept:
                self._kept[key] = to_json(build(cycle, status))
            return self._kept[key]

        return json_response(await self._live_worker.run(job))

    async def live(self, request: web.Request) -> web.Response:
        query = Query(request, "circuit", "node", "signal", "language")

        def build(cycle: Cycle, status: Status) -> dict[str, Any]:
            compiled, calendar = cycle.compiled, cycle.compiled.calendar
            named = *members(compiled.site, query), query.names("signal", compiled.site.free_signals)
            snapshot = compiled.figures.snapshot(cycle.outcome, *(named if any(named) else ()))
            for name, circuit in snapshot["circuits"].items():
                if registers := self.last_totals.of(compiled, name):
                    circuit["registers"] = registers
            return {
                "site": status.site,
                "simulated": compiled.settings.simulated,
                "time": calendar.iso(cycle.time),
                "stalled": status.stalled,
                **snapshot,
                "devices": status.devices_json(calendar),
                "alarms": status.alarms_json(calendar, query.word("language", LANGUAGES, compiled.settings.language)),
            }

        return await self.of_cycle(request, build)

    async def totals(self, request: web.Request) -> web.Response:
        Query(request)
        return json_response((await self._ledger_worker.run(self._kept_totals)).body)

    def _kept_totals(self) -> _KeptTotals:
        """The more they cost, the longer they are kept, however many screens ask."""
        compiled = self.service.compiled
        began = time.monotonic()
        spent = time.thread_time()
        if not self._totals or self._totals.compiled is not compiled or began >= self._totals.until:
            so_far = self._read(lambda ledger, now: self._running.read(ledger, compiled, now))
            body = to_json(so_far)
            self._totals = _KeptTotals(compiled, began + min(200 * (time.thread_time() - spent), 30.0), so_far, body)
        return self._totals

    async def history(self, request: web.Request) -> web.Response:
        query = Query(request, "circuit", "node", "signal", "from", "to", "points", "extremes")
        compiled = self.service.compiled
        start, stop = query.period(compiled.calendar, self.service.clock.now(), HOUR_MS)
        nodes, circuits = members(compiled.site, query)
        signals = tuple(query.names("signal", compiled.site.signal_named))
        wanted = Wanted(
            nodes=nodes,
            circuits=circuits,
            start=start,
            stop=stop,
            points=query.number("points", 10, 2000, 500),
            signals=signals,
            extremes=query.word("extremes", ("true", "false"), "true" if signals else "false") == "true",
        )
        count = len(wanted.owners) + len(signals)
        if not count:
            raise BadInput("say whose history is wanted: circuit=NAME, node=NAME or signal=NAME")
        check_size(-((start - stop) // DAY_MS), _LONGEST_TREND_DAYS, "days")
        check_size(count * wanted.points, _MOST_VALUES, "points")
        check_size(count * (stop - start) // HOUR_MS, _MOST_HOURS, "hours of nodes and circuits")
        return await self.of_ledger(lambda ledger, now: self._history.read(ledger, compiled, wanted, now))

    async def archive(self, request: web.Request) -> web.Response:
        query = Query(request, "circuit", "node", "signal", "by", "from", "to")
        compiled = self.service.compiled
        by: By = query.word("by", _USUAL_MS, "day")
        calendar = compiled.calendar
        start, stop = query.period(calendar, self.service.clock.now(), _USUAL_MS[by])

        def read(ledger: Ledger, now: int) -> dict[str, Any]:
            units = signal_units(ledger, compiled.site) if query.all("signal") else {}
            signals = {name: units[name] for name in query.names("signal", units)}
            owners = _archived(ledger, compiled, query)
            count = len(owners) + len(signals)
            check_size(max(count, 1) * -((start - stop) // SHORTEST_MS[by]), _MOST_ROWS, "rows")
            edges = calendar.edges(by, start, max(start + 1, min(stop, now)))
            hours = len(owners) * ledger.archive.months.effort(edges.tolist())
            hours += len(signals) * ledger.chain.count_hours(int(edges[0]), int(edges[-1]))
            check_size(hours, _MOST_HOURS, "hours of nodes and circuits")
            answer: dict[str, Any] = {"circuits": {}, "nodes": {}}
            for owner, totals in read_totals(ledger, owners, edges, now).items():
                rows, total = totals.rows(calendar), totals.whole().rows(calendar)[0]
                answer[owner.section][owner.name] = {"rows": rows, "total": total}
            if signals:
                found = read_signals(ledger, signals, edges, now)
                answer["signals"] = {name: archive.as_json(calendar) for name, archive in found.items()}
            return answer

        return await self.of_ledger(read)

    async def metrics(self, request: web.Request) -> web.Response:
        status, cycle = Status.of(self.service), self.service.meter.latest
        so_far = None
        with suppress(Failure, TimeoutError):
            async with asyncio.timeout(_PATIENCE_OF_METRICS):
                so_far = (await self._ledger_worker.run(self._kept_totals)).so_far

        def job() -> bytes:
            from .metrics import exposition

            return exposition(status, cycle, so_far)

        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=await self._live_worker.run(job), headers=headers)

    async def health(self, request: web.Request) -> web.Response:
        """Open to all, for watchdogs. The reason may name a file, so that is not."""
        if (stalled := self.service.stalled()) is None:
            return web.Response(text="ok\n")
        return web.Response(text=f"stalled: {stalled}\n" if self._guard.admits(request) else "stalled\n", status=503)

    async def of_ledger(self, read: Callable[[Ledger, int], Any]) -> web.Response:
        return json_response(await self._ledger_worker.run(lambda: to_json(self._read(read))))

    def _read(self, read: Callable[[Ledger, int], Result]) -> Result:
        with Ledger(self.service.folder) as ledger, ledger.reading():
            return read(ledger, present(ledger, self.service.compiled.site, self.service.clock.now()))


def _archived(ledger: Ledger, compiled: CompiledSite, query: Query) -> list[Owner]:
    """Those named, which may since have left the site file; or, if nothing is, all of the site's circuits."""
    site = compiled.site
    named = [Owner(f"{key}s", name) for key in ("circuit", "node") for name in query.all(key)]
    for key, current in (("circuit", site.circuits), ("node", site.nodes)):
        former = [owner.name for owner in named if owner.section == f"{key}s" and ledger.series.ids(owner)]
        query.names(key, [*current, *former])
    return named if named or query.all("signal") else [Owner("circuits", name) for name in site.circuits]
