"""The alarm list in the API, and operators' acts on it."""

import asyncio
from functools import partial
from typing import get_args

from aiohttp import web

from ..alarms.acts import Verb
from ..alarms.face import Alarms, NotStored
from ..calendar import parse_time
from .act_body import asked_in, body_of
from .api import Api
from .guard import json_response, operator_of, to_json
from .query import LANGUAGES, Query, Refused
from .status import Status
from .worker import Unavailable


class AlarmApi:
    def __init__(self, api: Api) -> None:
        self._service = api.service

    def routes(self) -> list[web.RouteDef]:
        acts = (web.post(f"/api/v1/alarms/{verb}", partial(self.act, verb)) for verb in get_args(Verb))
        return [web.get("/api/v1/alarms", self.alarms), *acts]

    async def alarms(self, request: web.Request) -> web.Response:
        return await self._list(self._language(request))

    async def act(self, verb: Verb, request: web.Request) -> web.Response:
        user = operator_of(request)
        language = self._language(request)
        act, since = asked_in(body_of(await request.read()), verb, user)
        alarms = self._face_with(act.name, since)
        try:
            await alarms.act(act)
        except NotStored as failure:
            raise Unavailable(str(failure)) from None
        return await self._list(language)

    def _face_with(self, name: str, since: str | None) -> Alarms:
        """The alarms, if they hold the one that the operator has seen."""
        calendar = self._service.compiled.calendar
        seen = parse_time(since, "since", calendar) if since else None
        alarms: Alarms | None = self._service.faces.get("alarms")
        if alarms is None:
            raise Unavailable("the alarms are not being watched just now; try again shortly")
        if (standing := alarms.standing(name)) is None:
            raise Refused(404, f"there is no alarm {name!r} that is active, unacknowledged or shelved")
        if seen is not None and calendar.iso(seen) != calendar.iso(standing.alarm.since):
            raise Refused(409, f"this alarm was last raised at {calendar.text(standing.alarm.since)}; look at it again")
        return alarms

    def _language(self, request: web.Request) -> str:
        return Query(request, "language").word("language", LANGUAGES, self._service.compiled.settings.language)

    async def _list(self, language: str) -> web.Response:
        status = Status.of(self._service)
        calendar = self._service.compiled.calendar
        body = await asyncio.to_thread(lambda: to_json({"alarms": status.standings_json(calendar, language)}))
        return json_response(body)
