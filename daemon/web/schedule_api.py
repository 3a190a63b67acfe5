"""A circuit's temperature schedule in the API: its curves, its present values, and a point for each hour."""

from typing import Any

import numpy as np
from aiohttp import web

from ...calc.arrays import Floats
from ...calc.plant.schedule_totals import OF_ROLE, LineFields, mean
from ...config.published import CELSIUS
from ..calendar import DAY_MS, Calendar
from ..compiled import CompiledSite
from ..errors import BadInput
from ..figures.archive import Totals, read_totals
from ..figures.schedule import ScheduleSnapshot, schedule_snapshot
from ..ledger.names import Owner
from ..ledger.store import Ledger
from .api import Api
from .query import Query, check_size

_USUAL_MS = 7 * DAY_MS
_LONGEST_DAYS = 400


class ScheduleApi:
    def __init__(self, api: Api) -> None:
        self._api = api

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/v1/schedule", self.schedule)]

    async def schedule(self, request: web.Request) -> web.Response:
        query = Query(request, "circuit", "from", "to")
        compiled = self._api.service.compiled
        calendar = compiled.calendar
        name = _scheduled_circuit(compiled, query)
        start, stop = query.period(calendar, self._api.service.clock.now(), _USUAL_MS)
        check_size(-((start - stop) // DAY_MS), _LONGEST_DAYS, "days")
        owner = Owner("circuits", name)

        def read(ledger: Ledger, now: int) -> dict[str, Any]:
            edges = calendar.edges("hour", start, max(start + 1, min(stop, now)))
            hours = read_totals(ledger, [owner], edges, now)[owner]
            return {
                "circuit": name,
                **_curves(compiled, name),
                "now": self._present(name),
                "points": {role: _points(hours, line, calendar) for role, line in OF_ROLE.items()},
                "total": hours.whole().rows(calendar)[0],
            }

        return await self._api.of_ledger(read)

    def _present(self, name: str) -> ScheduleSnapshot | None:
        """None while nothing is being metered, since old values would pass for present ones."""
        service = self._api.service
        cycle = service.meter.latest
        if cycle is None or service.stalled() or name not in (schedules := cycle.compiled.figures.schedules).rows_of:
            return None
        return schedule_snapshot(schedules, schedules.judge(cycle.outcome), name)


def _scheduled_circuit(compiled: CompiledSite, query: Query) -> str:
    circuits = compiled.site.circuits
    query.names("circuit", circuits)
    if (name := query.one("circuit")) is None:
        raise BadInput("say whose schedule is wanted: circuit=NAME")
    if not circuits[name].schedule:
        raise BadInput(f"the circuit {name!r} has no 'schedule' in the site file")
    return name


def _curves(compiled: CompiledSite, name: str) -> dict[str, Any]:
    """Those of today. An hour's point carries the target of its own time."""
    schedule = compiled.site.circuits[name].schedule
    assert schedule is not None
    return {
        "outdoor": schedule.outdoor,
        "tolerance_k": schedule.tolerance,
        "degree_days_base_c": schedule.degree_days_base,
        "curves": {"supply": schedule.supply, "return": schedule.returns},
    }


def _points(hours: Totals, line: LineFields, calendar: Calendar) -> dict[str, list[Any]]:
    """Columns, with a place for each hour in which the line was judged. The means are over the judged time."""
    judged = np.flatnonzero(hours[line.judged_ms] > 0)

    def temperatures(field: str) -> Floats:
        return CELSIUS.from_si(mean(hours, field, line.judged_ms)).round(3)

    columns = {
        "outdoor_c": temperatures(line.outdoor),
        "temperature_c": temperatures(line.actual),
        "target_c": temperatures(line.target),
        "judged_s": hours[line.judged_ms] / 1e3,
        "outside_s": (hours[line.above_ms] + hours[line.below_ms]) / 1e3,
    }
    starts = [calendar.iso(start) for start in hours.edges[judged].tolist()]
    return {"start": starts, **{key: values[judged].tolist() for key, values in columns.items()}}
