"""What stands before every route: who may ask, how a failure is told, and what a browser may do with the answer."""

from collections.abc import Collection
from typing import Any

import orjson
from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

from ...config.services.web import Web
from ..errors import BadInput, Failure
from .access import Access, Visitor, has_key_of
from .origins import asks_for_loopback, check_sender, is_from_browser
from .query import Refused
from .worker import Unavailable

LARGEST_BODY = 32 * 1024
"""In bytes. JSON may take twelve for one character of a comment."""
SESSION, LOGIN, LOGOUT = (f"/api/v1/{name}" for name in ("session", "login", "logout"))

# Newer versions of aiohttp warn of a plain string, and older ones have nothing else.
_VISITOR: Any = web.RequestKey("visitor", Visitor) if hasattr(web, "RequestKey") else "heatledger.visitor"
_OPEN_TO_ALL = ("/healthz", SESSION, LOGIN, LOGOUT)
_READING = (hdrs.METH_GET, hdrs.METH_HEAD)
_CHALLENGE = 'Basic realm="heatledger", charset="UTF-8"'
# The chart library writes styles and pictures of its own. Scripts come only from our files.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "base-uri 'none'; form-action 'self'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Server": "heatledger",
}
# In another site's frame, an operator could be led to click on what is hidden. A page without users has nothing to
# click on, and may be part of a SCADA screen.
_NO_FRAMING = {"Content-Security-Policy": f"{_POLICY}; frame-ancestors 'none'", "X-Frame-Options": "DENY"}


def to_json(value: Any) -> bytes:
    """NaN becomes null."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def json_response(body: bytes, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, content_type="application/json", charset="utf-8")


def error_response(status: int, text: str, headers: dict[str, str] | None = None) -> web.Response:
    response = json_response(to_json({"error": text}), status)
    response.headers.update(headers or {})
    return response


def visitor_of(request: web.Request) -> Visitor:
    visitor: Visitor = request.get(_VISITOR, Visitor())
    return visitor


def operator_of(request: web.Request) -> str:
    """The name of the operator who asks. Nobody else may act."""
    visitor = visitor_of(request)
    if visitor.role is None:
        raise visitor.refusal or Refused(401, "only an operator may do this; log in as one of the 'users' under 'web'")
    if visitor.user is None or visitor.role != "operator":
        raise Refused(403, "only an operator may do this; this login is for reading")
    if visitor.cookie and not has_key_of(visitor.cookie, request):
        raise Refused(403, "this login was made on another page; log out, and log in again")
    return visitor.user


class Guard:
    def __init__(self, config: Web, access: Access, page_files: Collection[str]) -> None:
        self.has_users = bool(config.users)
        self._config = config
        self._access = access
        # The login form is part of the page, whose files hold nothing of the site.
        self._open_files = page_files if self.has_users else ()

    def admits(self, request: web.Request) -> bool:
        return self.may_read(visitor_of(request), request)

    def may_read(self, visitor: Visitor, request: web.Request) -> bool:
        if self._config.public:
            return True
        if self._config.password or self.has_users:
            return visitor.role is not None
        # Any web site that is open on this machine could point a name of its own at 127.0.0.1, and then read us.
        return asks_for_loopback(request)

    async def add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS | _NO_FRAMING if self.has_users else _HEADERS)
        response.headers.setdefault(hdrs.CACHE_CONTROL, "no-store")
        # A browser would answer the challenge with a dialog of its own, from which one cannot log out.
        if response.status == 401 and not (self.has_users and is_from_browser(request)):
            response.headers[hdrs.WWW_AUTHENTICATE] = _CHALLENGE

    def middleware(self) -> Middleware:
        @web.middleware
        async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
            try:
                await self._check(request)
                return await handler(request)
            except web.HTTPNotFound:
                return error_response(404, "there is nothing at this address")
            except web.HTTPMethodNotAllowed as refusal:
                if hdrs.METH_POST in refusal.allowed_methods:
                    return error_response(405, "there is nothing to read here; use POST", {"Allow": "POST"})
                return error_response(405, "nothing can be changed here; use GET", {"Allow": "GET, HEAD"})
            except web.HTTPRequestEntityTooLarge:
                return error_response(413, f"the body is too large; the limit is {LARGEST_BODY} bytes")
            except web.RequestPayloadError:
                return error_response(400, "the body cannot be read; check its length and its encoding")
            except Refused as refusal:
                return error_response(refusal.http_status, str(refusal), refusal.headers)
            except Failure as failure:
                status = 400 if isinstance(failure, BadInput) else 503 if isinstance(failure, Unavailable) else 500
                return error_response(status, str(failure))

        return guarded

    async def _check(self, request: web.Request) -> None:
        if request.path in self._open_files:
            return
        acts = request.method not in _READING and request.match_info.http_exception is None
        if acts:
            check_sender(request)
        if request.path in (LOGIN, LOGOUT):
            return
        if acts or request.path == SESSION or not self._config.public:
            request[_VISITOR] = await self._access.visitor(request)
        if request.path not in _OPEN_TO_ALL and not self.admits(request):
            raise visitor_of(request).refusal or self._refusal()

    def _refusal(self) -> Refused:
        if self.has_users:
            return Refused(401, "log in, or give a user's name and password")
        if self._config.password:
            return Refused(401, "the site's password is needed, with any user name")
        wanted = "to use another name, as behind a proxy, set 'password' or 'public: true' under 'web'"
        return Refused(403, f"without a password the page is served only as localhost or 127.0.0.1; {wanted}")
