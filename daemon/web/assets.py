"""The page's own files, its words and its chart library. They hold nothing of a site."""

import asyncio
import json
from functools import partial
from importlib.metadata import distribution
from pathlib import Path

from aiohttp import web

from ..language.page import page_languages

_STATIC = Path(__file__).with_name("static")
_CHART_FILES = {"uplot.js": "youplot/vendor/uplot.iife.min.js", "uplot.css": "youplot/vendor/uplot.min.css"}
# Windows takes these from its registry, where a script is often plain text; a browser would then refuse it.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def asset_routes(front_page: str) -> list[web.RouteDef]:
    """`front_page` names the file that is served at the root."""
    files = {f"/page/{path.name}": path for path in _STATIC.iterdir() if path.suffix in _MEDIA_TYPES}
    files["/"] = files.pop(f"/page/{front_page}")
    charts = distribution("youplot")
    files |= {f"/page/{name}": Path(str(charts.locate_file(path))) for name, path in _CHART_FILES.items()}
    routes = [web.get(address, partial(_file, path)) for address, path in files.items()]
    routes.append(web.get("/page/languages.js", _languages))
    return routes


async def _file(path: Path, request: web.Request) -> web.FileResponse:
    headers = {"Content-Type": f"{_MEDIA_TYPES[path.suffix]}; charset=utf-8", "Cache-Control": "no-cache"}
    return web.FileResponse(path, headers=headers)


async def _languages(request: web.Request) -> web.Response:
    """The words of every language, as a module for the page's scripts to import."""
    module = f"export const LANGUAGES = {json.dumps(await asyncio.to_thread(page_languages), ensure_ascii=False)};\n"
    return web.Response(text=module, content_type=_MEDIA_TYPES[".js"], headers={"Cache-Control": "no-cache"})
