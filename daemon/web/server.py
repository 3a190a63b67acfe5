"""The web face of the daemon: what it serves."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TYPE_CHECKING

from aiohttp import web

from .alarm_api import AlarmApi
from .api import Api
from .download import Downloads
from .event_api import EventApi
from .guard import Guard
from .listening import Listening, serving
from .openapi import openapi_route
from .page import Page
from .schedule_api import ScheduleApi

if TYPE_CHECKING:
    from ..service import Service


@asynccontextmanager
async def serve(service: "Service") -> AsyncIterator[Listening]:
    async with AsyncExitStack() as stack:

        def routes(guard: Guard) -> list[web.RouteDef]:
            api = Api(service, guard)
            stack.callback(api.close)
            service.meter.listeners.append(api.last_totals.see)
            stack.callback(service.meter.listeners.remove, api.last_totals.see)
            if service.meter.latest:
                api.last_totals.see(service.meter.latest)
            events = EventApi(api)
            stack.callback(events.close)
            return [
                *api.routes(),
                *AlarmApi(api).routes(),
                *events.routes(),
                *ScheduleApi(api).routes(),
                *Page(api).routes(),
                openapi_route("site"),
                web.get("/api/v1/report", Downloads(service).report),
            ]

        yield await stack.enter_async_context(serving(service.compiled.site.web, routes, service.folder))
