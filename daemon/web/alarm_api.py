"""The alarm list in the API, and operators' acts on it."""

import asyncio
from functools import partial
from typing import Any, get_args

import orjson
from aiohttp import web

from ...config.base import suggest
from ...config.units import Kind, parse_quantity
from ..alarms.acts import LONGEST_SHELF_DAYS, Act, Verb
from ..alarms.face import Alarms, NotStored
from ..calendar import DAY_MS, parse_time
from ..errors import BadInput
from ..files import one_line
from .api import Api
from .guard import json_response, operator_of, to_json
from .query import LANGUAGES, Query, Refused
from .status import Status
from .worker import Unavailable

_LONGEST = {"name": 1000, "comment": 1000, "since": 100, "for": 100, "for_user": 200}
"""The keys of an act, and the most letters that each may have."""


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
        body = _checked(await request.read(), [key for key in _LONGEST if key != "for" or verb == "shelve"])
        if person := body.get("for_user"):
            user = f"{one_line(person)} via {user}"
        if verb == "comment" and "comment" not in body:
            raise BadInput("'comment' is missing or empty")
        shelf_ms = _shelf_ms(body.get("for")) if verb == "shelve" else 0
        alarms = self._face_with(body["name"], body.get("since"))
        try:
            await alarms.act(Act(verb, body["name"], user, body.get("comment"), shelf_ms))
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


def _checked(sent: bytes, keys: list[str]) -> dict[str, str]:
    """The texts of an act. One that is null or blank is left out."""
    body: Any
    try:
        body = orjson.loads(sent)
    except orjson.JSONDecodeError:
        body = None
    if not isinstance(body, dict):
        raise BadInput('the body should be JSON such as {"name": "device_offline:plc"}')
    for key, text in body.items():
        if key not in keys:
            raise BadInput(f"{key!r} is not known here; {suggest(key, keys)}")
        if text is not None and not (isinstance(text, str) and len(text) <= _LONGEST[key]):
            raise BadInput(f"{key!r} should be a text of at most {_LONGEST[key]} letters")
    if not body.get("name"):
        raise BadInput("'name' is missing; it is the alarm's name, as GET alarms gives it")
    texts = {key: (text or "").strip() for key, text in body.items()}
    return {key: text for key, text in texts.items() if text} | {"name": body["name"]}


def _shelf_ms(written: str | None) -> int:
    if written is None:
        raise BadInput("'for' is missing; say how long to shelve the alarm, such as \"8 h\"")
    try:
        shelf_ms = 1000 * parse_quantity(written, Kind.TIME).si
    except ValueError as error:
        raise BadInput(f"for: {error}") from None
    if not 1000 <= shelf_ms <= LONGEST_SHELF_DAYS * DAY_MS:
        raise BadInput(f"'for' should be from 1 s to {LONGEST_SHELF_DAYS} days, not {written}")
    return round(shelf_ms)
