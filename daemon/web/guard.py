"""What stands before every route: who may ask, how a failure is told, and what a browser may do with the answer."""

import asyncio
import base64
import hmac
from typing import Any

import orjson
from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

from ...config.services.web import Web, is_loopback
from ..errors import BadInput, Failure
from .query import Refused
from .worker import Unavailable

_PAUSE_AFTER_WRONG_PASSWORD = 0.5
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Server": "heatledger",
}


def to_json(value: Any) -> bytes:
    """NaN becomes null."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def json_response(body: bytes, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, content_type="application/json", charset="utf-8")


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault(hdrs.CACHE_CONTROL, "no-store")


class Guard:
    def __init__(self, config: Web) -> None:
        self._local_only = not config.password and not config.public
        try:
            self._password = config.password.reveal().encode(errors="surrogateescape") if config.password else None
        except ValueError as error:
            raise BadInput(f"web.password: {error}") from None

    def admits(self, request: web.Request) -> bool:
        if self._password is None:
            # Any web site that is open on this machine could point a name of its own at 127.0.0.1, and then read us.
            return not self._local_only or _asks_for_loopback(request)
        scheme, _, credentials = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
        try:
            given = base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return False
        return scheme.lower() == "basic" and hmac.compare_digest(given, self._password)

    def middleware(self) -> Middleware:
        @web.middleware
        async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
            if request.path != "/healthz" and not self.admits(request):
                return await self._refuse(request)
            try:
                return await handler(request)
            except web.HTTPNotFound:
                return _error(404, "there is nothing at this address")
            except web.HTTPMethodNotAllowed:
                return _error(405, "nothing can be changed here; use GET", Allow="GET, HEAD")
            except Refused as refusal:
                return _error(refusal.http_status, str(refusal))
            except Failure as failure:
                status = 400 if isinstance(failure, BadInput) else 503 if isinstance(failure, Unavailable) else 500
                return _error(status, str(failure))

        return guarded

    async def _refuse(self, request: web.Request) -> web.Response:
        if self._password is None:
            wanted = "to use another name, as behind a proxy, set 'password' or 'public: true' under 'web'"
            return _error(403, f"without a password the page is served only as localhost or 127.0.0.1; {wanted}")
        if hdrs.AUTHORIZATION in request.headers:
            await asyncio.sleep(_PAUSE_AFTER_WRONG_PASSWORD)
        challenge = {"WWW-Authenticate": 'Basic realm="heatledger", charset="UTF-8"'}
        return _error(401, "the site's password is needed, with any user name", **challenge)


def operator_of(request: web.Request) -> str:
    """The name of the operator who asks. Nobody else may act."""
    raise Refused(403, "only an operator may do this")


def _asks_for_loopback(request: web.Request) -> bool:
    try:
        return hdrs.HOST not in request.headers or is_loopback(request.url.host or "")
    except ValueError:
        return False


def _error(status: int, text: str, **headers: str) -> web.Response:
    response = json_response(to_json({"error": text}), status)
    response.headers.update(headers)
    return response
