"""The running fleet: a watch on each site, and the page over them."""

import asyncio
from pathlib import Path

from ...config.fleet import load_fleet
from ...config.problems import SiteError
from ..errors import BadInput
from ..web.listening import serving


async def run_fleet(path: Path) -> None:
    try:
        fleet, _ = load_fleet(path)
    except SiteError as error:
        raise BadInput(str(error)) from None
    async with serving(fleet.web, lambda guard: [], None):
        await asyncio.Event().wait()
