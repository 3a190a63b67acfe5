"""The fleet's routes. An act on a site's alarm is passed on to that site, in the name of the operator who asks."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from functools import partial
from importlib.metadata import version
from typing import get_args

from aiohttp import web

from ...config.base import suggest
from ...config.fleet import Fleet
from ..alarms.acts import Verb
from ..errors import BadInput
from ..files import one_line
from ..language.words import Words
from ..web.act_body import Asked, asked_in, body_of
from ..web.guard import json_response, operator_of, to_json
from ..web.openapi import openapi_route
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
            openapi_route("fleet"),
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
        body = body_of(await request.read())
        watch = self._watch_of(body.pop("site", None))
        asked = asked_in(body, verb, user)
        if asked.act.name == loss.NAME:
            _act_on_loss(watch, asked)
        else:
            await _pass_on(watch, verb, body | {"for_user": asked.act.user})
        return await self._alarms(request)

    def _watch_of(self, site: object) -> Watch:
        if not isinstance(site, str):
            raise BadInput("'site' is missing; it is the site's name in the fleet file")
        if site not in self._watches:
            raise Refused(404, f"there is no site {site[:100]!r}; {suggest(site[:100], self._watches)}")
        return self._watches[site]


def _act_on_loss(watch: Watch, asked: Asked) -> None:
    act, since = asked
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
    comment = f": {one_line(act.comment)}" if act.comment else ""
    log.info("%s: its loss: %s by %s%s", watch.name, act.verb, act.user, comment)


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
