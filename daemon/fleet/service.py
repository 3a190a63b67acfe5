"""The running fleet: a watch on each site, and the page over them."""

import asyncio
import logging
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ...config.fleet import Fleet, load_fleet
from ...config.problems import SiteError
from ..child import STOP_SIGNALS, on_signals
from ..errors import BadInput
from ..web.listening import serving
from .api import FleetApi
from .link import Link
from .watch import Watch

log = logging.getLogger(__name__)

_SPARE_THREADS = 8


class _Keys(NamedTuple):
    password: str | None
    tls: ssl.SSLContext | None


async def run_fleet(path: Path, logins: Path | None) -> None:
    """Until a signal stops it. `logins` is the folder in which those outlast a restart, if any. Raises Failure."""
    loop = asyncio.get_running_loop()
    stop = asyncio.Event()
    on_signals(STOP_SIGNALS, lambda: loop.call_soon_threadsafe(stop.set))
    fleet, keys = _read(path)
    # Host names are looked up in these threads. With too few, sites whose name server is silent would hold up the rest.
    loop.set_default_executor(ThreadPoolExecutor(len(fleet.sites) + _SPARE_THREADS, "fleet"))
    async with AsyncExitStack() as stack:
        watches = {}
        for name, site in fleet.sites.items():
            link = Link(site, keys[name].password, keys[name].tls, fleet.timeout)
            stack.push_async_callback(link.close)
            watches[name] = Watch(name, fleet, link)
        api = FleetApi(fleet, watches)
        await stack.enter_async_context(serving(fleet.web, lambda guard: api.routes(), logins, front_page="fleet.html"))
        log.info("started, with %d %s", len(watches), "site" if len(watches) == 1 else "sites")
        async with asyncio.TaskGroup() as group:
            # The sites take turns, so that their answers do not all come at once.
            spacing = min(fleet.every, 1.0) / len(watches)
            tasks = [
                group.create_task(watch.run(after=place * spacing), name=f"alarms of {watch.name}")
                for place, watch in enumerate(watches.values())
            ]
            await stop.wait()
            for task in tasks:
                task.cancel()
    log.info("stopped")


def _read(path: Path) -> tuple[Fleet, dict[str, _Keys]]:
    """The file, and for each site what the file only points to."""
    try:
        fleet, document = load_fleet(path)
    except SiteError as error:
        raise BadInput(str(error)) from None
    keys = {}
    problems = []
    for name, site in fleet.sites.items():
        password = tls = None
        try:
            password = site.password.reveal() if site.password else None
        except ValueError as error:
            problems.append(document.problem(("sites", name, "password"), f"{error}; put the site's password there"))
        try:
            tls = _trusting(site.ca) if site.ca else None
        except (OSError, ValueError):
            wanted = f"{site.ca} cannot be read as a certificate; give a PEM file, and check this user's rights"
            problems.append(document.problem(("sites", name, "ca"), wanted))
        keys[name] = _Keys(password, tls)
    if problems:
        raise BadInput(str(SiteError(problems)))
    return fleet, keys


@cache
def _trusting(authority: Path) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=authority)
