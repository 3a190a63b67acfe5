"""The event log in the API."""

from typing import Any, get_args

from aiohttp import web

from ..calendar import NEVER
from ..errors import BadInput
from ..language.events import event_text
from ..ledger.events import EventKind
from ..ledger.store import Ledger
from .api import Api
from .query import LANGUAGES, Query


class EventApi:
    def __init__(self, api: Api) -> None:
        self._api = api

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/v1/events", self.events)]

    async def events(self, request: web.Request) -> web.Response:
        query = Query(request, "from", "to", "kind", "subject", "after", "limit", "language")
        compiled = self._api.service.compiled
        calendar, language = compiled.calendar, query.word("language", LANGUAGES, compiled.settings.language)
        start, stop = query.time("from", calendar), query.time("to", calendar)
        kinds, subjects = query.names("kind", get_args(EventKind)), query.all("subject")
        after, limit = query.number("after", 0, 2**53, -1), query.number("limit", 1, 1000, 100)
        if after >= 0 and (start or stop or kinds or subjects):
            raise BadInput("'after' gives all events in the order of storing; only 'limit' and 'language' go with it")

        def read(ledger: Ledger, now: int) -> dict[str, Any]:
            if after >= 0:
                found = list(ledger.events.after(after, limit + 1))
            else:
                period = start or 0, stop or NEVER
                found = list(ledger.events.between(*period, kinds or None, subjects or None, limit + 1, True))
            events = [vars(e) | {"time": calendar.iso(e.time), "text": event_text(e, language)} for e in found[:limit]]
            return {"events": events, "more": len(found) > limit}

        return await self._api.of_ledger(read)
