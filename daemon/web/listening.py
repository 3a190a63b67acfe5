"""Serving routes behind the guard, with the files of a page."""

import asyncio
import errno
import logging
import os
import ssl
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web
from aiohttp.http import HttpProcessingError

from ...config.services.web import Tls, Web
from ..errors import BadInput, Failure
from .access import open_access
from .assets import asset_routes
from .guard import LARGEST_BODY, Guard, error_response
from .session_api import SessionApi

log = logging.getLogger(__name__)

_MOST_CONNECTIONS = 128

# aiohttp would log a malformed request with a traceback and the line at fault, which may hold the password.
_requests_log = log.getChild("requests")
_requests_log.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError)))


@dataclass(frozen=True)
class Listening:
    url: str


class _Connection(web.RequestHandler):
    def handle_error(
        self, request: web.BaseRequest, status: int = 500, exc: BaseException | None = None, message: str | None = None
    ) -> web.StreamResponse:
        """aiohttp would answer a request that is not HTTP in plain text, and quote the line at fault."""
        response = super().handle_error(request, status, exc, message)
        if status == 400:
            response = error_response(400, "the request is not valid HTTP, or its address or a header is too long")
            response.force_close()
        return response


@asynccontextmanager
async def serving(
    config: Web, routes: Callable[[Guard], Iterable[web.RouteDef]], folder: Path | None, front_page: str = "index.html"
) -> AsyncIterator[Listening]:
    """`folder` is where logins are kept. Without one, they end with the server."""
    tls = _tls_context(config.tls) if config.tls else None
    assets = asset_routes(front_page)
    async with AsyncExitStack() as stack:
        access = await stack.enter_async_context(open_access(config, folder))
        guard = Guard(config, access, page_files={route.path for route in assets})
        app = web.Application(middlewares=[guard.middleware()], client_max_size=LARGEST_BODY)
        app.on_response_prepare.append(guard.add_headers)
        app.add_routes([*routes(guard), *SessionApi(guard, access).routes(), *assets])
        runner = web.AppRunner(app, shutdown_timeout=0.5, handler_cancellation=True)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        assert runner.server
        stack.callback((await _listen(runner.server, config, tls)).close)
        log.info("the page is at %s", url := _url(config))
        yield Listening(url)


async def _listen(server: web.Server, config: Web, tls: ssl.SSLContext | None) -> asyncio.Server:
    def admit() -> asyncio.Protocol:
        """The oldest connections make room: idle ones must neither lock others out nor use up the process's files."""
        for connection in server.connections[: 1 - _MOST_CONNECTIONS]:
            if connection.transport:
                connection.transport.abort()
        return _Connection(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            logger=_requests_log,
            keepalive_timeout=30,
        )

    try:
        return await asyncio.get_running_loop().create_server(
            admit, config.host, config.port, ssl=tls, ssl_handshake_timeout=5.0 if tls else None, backlog=64
        )
    except (OSError, UnicodeError) as error:
        raise Failure(_why_not(config, error)) from None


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
