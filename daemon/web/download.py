"""Reports for download, each made in a process of its own.

Laying out a long PDF holds the interpreter for many seconds, which in a thread would delay every poll.
"""

import asyncio
from asyncio.subprocess import PIPE
from contextlib import suppress
from typing import TYPE_CHECKING
from urllib.parse import quote

from aiohttp import web

from .. import child
from ..calendar import HOUR_MS, By
from ..errors import Failure
from ..reports.make import FORMATS, ReportRequest, make_report
from ..reports.request import GJ_PER_UNIT
from .query import LANGUAGES, SHORTEST_MS, Query, check_size
from .worker import Unavailable

if TYPE_CHECKING:
    from ..service import Service

_MOST_ROWS, _MOST_HOURS = 20_000, 500_000
_PATIENCE = 120


class Downloads:
    def __init__(self, service: "Service") -> None:
        self._service = service
        self._making = asyncio.Lock()

    async def report(self, request: web.Request) -> web.Response:
        keys = "circuit", "signal", "from", "to", "by", "format", "language", "unit", "customer"
        wanted = self._wanted(Query(request, *keys))
        if self._making.locked():
            raise Unavailable("another report is being made; try again shortly")
        async with self._making:
            content = await self._make(wanted)
        kind = FORMATS[wanted.format]
        name = quote(f"{self._service.compiled.settings.name}{kind.suffix}", safe="")
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
        charset = "utf-8" if kind.media_type.startswith("text/") else None
        return web.Response(body=content, content_type=kind.media_type, charset=charset, headers=headers)

    def _wanted(self, query: Query) -> ReportRequest:
        compiled, now = self._service.compiled, self._service.clock.now()
        calendar, settings = compiled.calendar, compiled.settings
        by: By = query.word("by", SHORTEST_MS, "day")
        stop = query.time("to", calendar) or calendar.end_of(by, now)
        start = query.time("from", calendar) or calendar.start_of("month", stop - 1)
        circuits = query.names("circuit", compiled.site.circuits)
        signals = query.names("signal", compiled.site.free_signals)
        everything = len(compiled.site.circuits or compiled.site.nodes) + len(compiled.site.free_signals)
        count = len(circuits) + len(signals) or everything
        check_size(count * (stop - start) // SHORTEST_MS[by], _MOST_ROWS, "rows")
        check_size(count * (stop - start) // HOUR_MS, _MOST_HOURS, "hours of circuits")
        language = query.word("language", LANGUAGES, settings.language)
        unit = query.word("unit", GJ_PER_UNIT, settings.energy_unit)
        format = query.word("format", FORMATS, "pdf")
        customer = query.one("customer")
        return ReportRequest(
            by, format, start, stop, circuits or None, language, unit, customer=customer, signals=signals or None
        )

    async def _make(self, wanted: ReportRequest) -> bytes:
        service = self._service
        job = await asyncio.to_thread(
            child.job, make_report, service.folder, service.compiled.site, wanted, service.clock.now()
        )
        process = await asyncio.create_subprocess_exec(*child.COMMAND, stdin=PIPE, stdout=PIPE, **child.APART)
        try:
            output, _ = await asyncio.wait_for(process.communicate(job), _PATIENCE)
        except TimeoutError:
            raise Unavailable(f"the report takes over {_PATIENCE} s; make it with 'heatledger report'") from None
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
        if process.returncode:
            raise Failure("the report could not be made; the daemon's log may say why")
        content: bytes = next(child.results(output))
        return content
