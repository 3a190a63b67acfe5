"""The fleet's routes. An act on a site's alarm is passed on to that site, in the name of the operator who asks."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from functools import partial
from importlib.metadata import version
from typing import get_args

import orjson
from aiohttp import web

from ...config.base import suggest
from ...config.fleet import Fleet
from ..alarms.acts import Act, Verb
from ..errors import BadInput
from ..language.words import Words
from ..web.alarm_api import _LONGEST, _checked, _shelf_ms
from ..web.guard import json_response, operator_of, to_json
from ..web.query import LANGUAGES, Query, Refused
from . import loss
from .answers import AlarmList, checked, error_text
from .link import Trouble, Unanswered
from .views import all_alarms, site_json, site_tile
from .watch import Watch

log = logging.getLogger(__name__)

_PASSED_ON = (400, 404, 409, 503)
"""A site's refusals that mean the same to our own caller."""


class FleetApi:
    def __init__(self, fleet: Fleet, watches: Mapping[str, Watch]) -> None:
        self._fleet = fleet
        self._watches = watches
        self._version = version("heatledger")

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/fleet", self._sites),
            web.get("/api/v1/alarms", self._alarms),
            *(web.post(f"/api/v1/alarms/{verb}", partial(self._act, verb)) for verb in get_args(Verb)),
            web.get("/page/fleet", self._page),
            web.get("/healthz", self._health),
        ]

    def _words(self, request: web.Request) -> Words:
        return Words(Query(request, "language").word("language", LANGUAGES, self._fleet.language))

    async def _sites(self, request: web.Request) -> web.Response:
        words = self._words(request)
        sites = {name: site_json(watch, words) for name, watch in self._watches.items()}
        return json_response(to_json({"time": loss.iso(loss.now_ms()), "sites": sites}))

    async def _alarms(self, request: web.Request) -> web.Response:
        return json_response(to_json({"alarms": all_alarms(self._watches.values(), self._words(request))}))

    async def _page(self, request: web.Request) -> web.Response:
        """For the page alone. Unlike the API, this may change."""
        words = self._words(request)
        answer = {
            "version": self._version,
            "name": self._fleet.name,
            "language": self._fleet.language,
            "time": loss.iso(loss.now_ms()),
            "sites": [site_tile(watch, words) for watch in self._watches.values()],
            "alarms": all_alarms(self._watches.values(), words),
        }
        return json_response(to_json(answer))

    async def _health(self, request: web.Request) -> web.Response:
        """Of this process. A watchdog must not restart it because a site is lost."""
        return web.Response(text="ok\n")

    async def _act(self, verb: Verb, request: web.Request) -> web.Response:
        user = operator_of(request)
        self._words(request)  # a wrong query is refused before anything is done
        watch, rest = self._addressee(await request.read())
        body = _checked(rest, [key for key in _LONGEST if key != "for" or verb == "shelve"])
        if person := body.get("for_user"):
            user = f"{person} via {user}"
        if body["name"] == loss.NAME:
            if verb == "comment" and "comment" not in body:
                raise BadInput("'comment' is missing or empty")
            shelf_ms = _shelf_ms(body.get("for")) if verb == "shelve" else 0
            _act_on_loss(watch, Act(verb, loss.NAME, user, body.get("comment"), shelf_ms), body.get("since"))
        else:
            await _pass_on(watch, verb, body | {"for_user": user})
        return await self._alarms(request)

    def _addressee(self, sent: bytes) -> tuple[Watch, bytes]:
        """The site that a body names, and the rest of the body."""
        body = None
        with suppress(ValueError):
            body = orjson.loads(sent)
        if not isinstance(body, dict) or not isinstance(site := body.pop("site", None), str):
            raise BadInput('the body should be JSON such as {"site": "north", "name": "device_offline:plc"}')
        if site not in self._watches:
            raise Refused(404, f"there is no site {site[:100]!r}; {suggest(site[:100], self._watches)}")
        try:
            return self._watches[site], orjson.dumps(body)
        except TypeError:
            raise BadInput("the body is nested too deeply; its values should be texts") from None


def _act_on_loss(watch: Watch, act: Act, since: str | None) -> None:
    if watch.loss is None or not watch.loss.is_listed:
        raise Refused(404, f"{watch.name} is not lost")
    raised = loss.iso(watch.loss.since)
    try:
        is_later = since is not None and datetime.fromisoformat(since) != datetime.fromisoformat(raised)
    except ValueError:
        raise BadInput("'since' should be the alarm's time, as GET alarms gives it") from None
    if is_later:
        raise Refused(409, f"this alarm was last raised at {raised}; look at it again")
    watch.loss.take(act)
    log.info("%s: its loss: %s by %s%s", watch.name, act.verb, act.user, f": {act.comment}" if act.comment else "")


async def _pass_on(watch: Watch, verb: Verb, body: Mapping[str, str]) -> None:
    site = watch.name
    if not watch.feed.has_route:
        raise Refused(409, f"{site} runs a version of heatledger whose alarms cannot be handled; upgrade it")
    try:
        answer = await watch.link.post(f"api/v1/alarms/{verb}", body)
    except Unanswered as trouble:
        raise Refused(503, f"{site}: {trouble.cause}; it may have stored this all the same, so look again") from None
    except Trouble as trouble:
        raise Refused(503, f"{site}: {trouble.cause}") from None
    if answer.status == 403:
        raise Refused(403, f"{site} lets the fleet's login only read; name one of its operators in the fleet file")
    if answer.status in _PASSED_ON and (said := error_text(answer)):
        raise Refused(answer.status, f"{site}: {watch.link.quoted(said)}")
    try:
        checked(answer, AlarmList)  # any server may answer 200
    except Trouble as trouble:
        raise Refused(503, f"{site}: {trouble.cause}") from None
    with suppress(Trouble):
        await watch.feed.read_alarms()
