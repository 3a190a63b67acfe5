"""The event log in the API."""

import io
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, get_args
from urllib.parse import quote

from aiohttp import web

from ...config.services.priority import PRIORITIES
from ..calendar import NEVER, Calendar
from ..compiled import CompiledSite
from ..errors import BadInput
from ..language.events import event_text
from ..ledger.events import Event, EventKind
from ..ledger.names import Owner
from ..ledger.store import Ledger
from ..reports.event_log import write_events
from ..reports.event_search import Search
from ..reports.subjects import Subject
from .api import Api
from .guard import json_response, to_json
from .query import LANGUAGES, Query
from .worker import Worker

_FILTERS = ("from", "to", "kind", "subject", "circuit", "priority", "search")
_MOST_IN_DOWNLOAD = 200_000


class EventApi:
    def __init__(self, api: Api) -> None:
        self._api = api
        # A search may have to word every event of many years, and must not hold up the trends and totals.
        self._searches = Worker("web events", 8)

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/v1/events", self.events)]

    def close(self) -> None:
        self._searches.close()

    async def events(self, request: web.Request) -> web.Response:
        query = Query(request, *_FILTERS, "after", "limit", "language", "format")
        compiled = self._api.service.compiled
        search = _search(query, compiled)
        after = query.number("after", 0, 2**53, -1)
        limit = query.number("limit", 1, 1000, 100)
        is_download = query.word("format", ("json", "csv"), "json") == "csv"
        if after >= 0 and (is_download or search != Search(search.language)):
            raise BadInput("'after' gives all events in the order of storing; only 'limit' and 'language' go with it")
        if is_download:
            return await self._download(search, compiled)

        def read(ledger: Ledger) -> dict[str, Any]:
            found = ledger.events.after(after, limit + 1) if after >= 0 else search.newest_first(ledger)
            return _first(found, limit, compiled.calendar, search.language)

        if search.text:
            return json_response(await self._search_apart(lambda ledger: to_json(read(ledger))))
        return await self._api.of_ledger(lambda ledger, now: read(ledger))

    async def _download(self, search: Search, compiled: CompiledSite) -> web.Response:
        def write(ledger: Ledger) -> bytes:
            out = io.StringIO()
            events = islice(search.newest_first(ledger), _MOST_IN_DOWNLOAD + 1)
            if write_events(events, compiled.calendar, search.language, out, with_handling=True) > _MOST_IN_DOWNLOAD:
                raise BadInput(
                    f"over {_MOST_IN_DOWNLOAD:,} events match; ask for a shorter period, or use 'heatledger export'"
                )
            return out.getvalue().encode("utf-8-sig")  # the mark by which Excel knows UTF-8

        name = quote(f"{compiled.settings.name} events.csv", safe="")
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
        body = await self._search_apart(write)
        return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=headers)

    async def _search_apart(self, read: Callable[[Ledger], bytes]) -> bytes:
        def job() -> bytes:
            with Ledger(self._api.service.folder) as ledger, ledger.reading():
                return read(ledger)

        return await self._searches.run(job)


def _search(query: Query, compiled: CompiledSite) -> Search:
    site = compiled.site
    return Search(
        language=query.word("language", LANGUAGES, compiled.settings.language),
        start=query.time("from", compiled.calendar) or 0,
        stop=query.time("to", compiled.calendar) or NEVER,
        kinds=tuple(query.names("kind", get_args(EventKind))),
        subjects=tuple(query.all("subject")),
        circuits=tuple(Subject(Owner("circuits", name), site) for name in query.names("circuit", site.circuits)),
        priorities=tuple(query.names("priority", PRIORITIES)),
        text=query.one("search") or "",
    )


def _first(found: Iterable[Event], limit: int, calendar: Calendar, language: str) -> dict[str, Any]:
    events = list(islice(found, limit + 1))
    listed = [vars(one) | {"time": calendar.iso(one.time), "text": event_text(one, language)} for one in events[:limit]]
    return {"events": listed, "more": len(events) > limit}
