"""The routes by which a browser logs in, logs out, and asks who it is."""

from aiohttp import web

from ..errors import BadInput
from .access import Access, Visitor
from .guard import LOGIN, LOGOUT, SESSION, Guard, json_response, to_json, visitor_of
from .query import Query, json_body


class SessionApi:
    def __init__(self, guard: Guard, access: Access) -> None:
        self._guard = guard
        self._access = access

    def routes(self) -> list[web.RouteDef]:
        return [web.get(SESSION, self._session), web.post(LOGIN, self._login), web.post(LOGOUT, self._logout)]

    async def _session(self, request: web.Request) -> web.Response:
        Query(request)
        response = json_response(self._describe(visitor_of(request), request))
        self._access.renew_cookies(request, response)
        return response

    async def _login(self, request: web.Request) -> web.Response:
        Query(request)
        body = await json_body(request, "user", "password")
        name = body.get("user")
        password = body.get("password")
        if not isinstance(name, str) or not isinstance(password, str):
            raise BadInput("give both 'user' and 'password', as text")
        response = json_response(b"")
        visitor = await self._access.log_in(request, name.strip(), password, response)
        response.body = self._describe(visitor, request)
        return response

    async def _logout(self, request: web.Request) -> web.Response:
        Query(request)
        response = json_response(self._describe(Visitor(), request))
        await self._access.log_out(request, response)
        return response

    def _describe(self, visitor: Visitor, request: web.Request) -> bytes:
        may_read = self._guard.may_read(visitor, request)
        return to_json(
            {"user": visitor.user, "role": visitor.role, "may_read": may_read, "has_users": self._guard.has_users}
        )
