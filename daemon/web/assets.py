"""The page's own files, its words and its chart library. They hold nothing of a site."""

import asyncio
import gzip
import json
from functools import cache, partial
from importlib.metadata import distribution
from pathlib import Path

from aiohttp import hdrs, web

from ..language.page import page_languages

_STATIC = Path(__file__).with_name("static")
_COMPILE_AT_ONCE = b"//# allFunctionsCalledOnLoad\n"
"""Chromium then compiles a script in the background while it arrives, which spares the page a third of its work."""
# Windows takes these from its registry, where a script is often plain text; a browser would then refuse it.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def asset_routes(front_page: str) -> list[web.RouteDef]:
    """`front_page` names the file that is served at the root."""
    files = {f"/page/{path.name}": path for path in _STATIC.iterdir() if path.suffix in _MEDIA_TYPES}
    files["/"] = files.pop(f"/page/{front_page}")
    routes = [web.get(address, partial(_file, path)) for address, path in files.items()]
    return [*routes, web.get("/page/languages.js", _languages), web.get("/page/plotly.js", _ChartLibrary().serve)]


class _ChartLibrary:
    """plotly.js, from the wheel of its makers. Their Python code is never imported."""

    def __init__(self) -> None:
        package = distribution("plotly")
        self._path = Path(str(package.locate_file("plotly/package_data/plotly.min.js")))
        self._version = package.version
        self._compressing = asyncio.Lock()

    async def serve(self, request: web.Request) -> web.StreamResponse:
        if "gzip" not in request.headers.get(hdrs.ACCEPT_ENCODING, ""):
            return await _file(self._path, request)
        headers = {"ETag": f'"{self._version}"', "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
        if any(tag.value == self._version for tag in request.if_none_match or ()):
            return web.Response(status=304, headers=headers)
        async with self._compressing:
            body = await asyncio.to_thread(_compressed, self._path)
        headers["Content-Encoding"] = "gzip"
        return web.Response(body=body, content_type=_MEDIA_TYPES[".js"], charset="utf-8", headers=headers)


@cache
def _compressed(path: Path) -> bytes:
    # The first visitor waits for this. The usual level takes twice as long, and saves a tenth.
    return gzip.compress(_COMPILE_AT_ONCE + path.read_bytes(), compresslevel=3)


async def _file(path: Path, request: web.Request) -> web.FileResponse:
    headers = {"Content-Type": f"{_MEDIA_TYPES[path.suffix]}; charset=utf-8", "Cache-Control": "no-cache"}
    return web.FileResponse(path, headers=headers)


async def _languages(request: web.Request) -> web.Response:
    """The words of every language, as a module for the page's scripts to import."""
    module = f"export const LANGUAGES = {json.dumps(await asyncio.to_thread(page_languages), ensure_ascii=False)};\n"
    return web.Response(text=module, content_type=_MEDIA_TYPES[".js"], headers={"Cache-Control": "no-cache"})
