"""The web face: where it listens, and what it serves."""

import errno
import logging
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

import orjson
from aiohttp import web

from ...config.web import Tls, Web
from ..errors import BadInput, Failure

if TYPE_CHECKING:
    from ..service import Service

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Listening:
    url: str


@asynccontextmanager
async def serve(service: "Service") -> AsyncIterator[Listening]:
    config = service.compiled.site.web
    tls = _tls_context(config.tls) if config.tls else None

    async def live(request: web.Request) -> web.Response:
        cycle = service.meter.latest
        body = cycle.compiled.figures.snapshot(cycle.outcome) if cycle else {"error": "metering has not begun yet"}
        return web.Response(body=orjson.dumps(body), status=200 if cycle else 503, content_type="application/json")

    async def health(request: web.Request) -> web.Response:
        stalled = service.stalled()
        return web.Response(text=f"{stalled or 'ok'}\n", status=503 if stalled else 200)

    async def page(request: web.Request) -> web.Response:
        return web.Response(text='<!doctype html><a href="api/v1/live">Live values</a>', content_type="text/html")

    app = web.Application()
    app.add_routes([web.get("/", page), web.get("/api/v1/live", live), web.get("/healthz", health)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, config.host, config.port, ssl_context=tls).start()
        except (OSError, UnicodeError) as error:
            raise Failure(_why_not(config, error)) from None
        log.info("the page is at %s", url := _url(config))
        yield Listening(url)
    finally:
        await runner.cleanup()


def _url(config: Web) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(config.host, config.host)
    return f"{'https' if config.tls else 'http'}://{f'[{host}]' if ':' in host else host}:{config.port}/"


def _why_not(config: Web, error: Exception) -> str:
    number = getattr(error, "errno", None) or 0
    if number == errno.EADDRINUSE:
        cause = "another program has that port; stop it, or choose another 'port' under 'web'"
    elif number == errno.EACCES:
        cause = "this user may not use that port; choose a 'port' above 1023 under 'web'"
    elif number <= 0 or number == errno.EADDRNOTAVAIL:
        cause = "that is no address of this machine; check 'host' under 'web'"
    else:
        cause = os.strerror(number)
    return f"the page cannot be served on {config.host}, port {config.port}: {cause}"


def _tls_context(tls: Tls) -> ssl.SSLContext:
    for key, path in (("certificate", tls.certificate), ("key", tls.key)):
        if not path.is_file() or not os.access(path, os.R_OK):
            raise BadInput(f"web.tls.{key}: {path} cannot be read; check the path, and this user's rights")
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # Without a password of its own, OpenSSL would ask for one on the terminal, and metering would wait.
        context.load_cert_chain(tls.certificate, tls.key, password="")
    except OSError:
        raise BadInput(
            f"web.tls: {tls.certificate} and {tls.key} should be a certificate and its key, as PEM and not encrypted"
        ) from None
    return context
