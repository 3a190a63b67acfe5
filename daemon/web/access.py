"""Who is asking: by the cookie of a login, or by Basic authentication."""

import asyncio
import base64
import hashlib
import logging
import secrets
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from aiohttp import hdrs, web

from ...config.services.web import Role, Web
from .attempts import Attempt
from .origins import PAGE_KEY, is_from_browser
from .query import Refused
from .tokens import Tokens
from .users import ANYONE, Users
from .worker import Worker

log = logging.getLogger(__name__)

_LOGIN_COOKIE = "heatledger-login-"
_BROWSER_COOKIE = "heatledger-browser-"
_COOKIE_LIFE_S = 400 * 86_400
"""The longest that browsers allow."""
_RENEW_EVERY_S = 86_400
_LONGEST_NAME = 101
"""One more than any user's."""
_PAUSE_AFTER_WRONG_PASSWORD_S = 0.5
_UPKEEP_EVERY_S = 1.0
_PATIENCE_WITH_DISK_S = 3.0


class Cookie(NamedTuple):
    name: str
    token: str


class Visitor(NamedTuple):
    user: str | None = None
    """None also for one who has given the site's own `password`."""
    role: Role | None = None
    cookie: Cookie | None = None
    refusal: Refused | None = None
    """Why the password that came with the request was not accepted."""


@asynccontextmanager
async def open_access(config: Web, folder: Path | None) -> AsyncIterator["Access"]:
    access = Access(config, folder / "logins" if folder else None)
    await asyncio.to_thread(access.load)
    upkeep = asyncio.create_task(access.keep_up(), name="web logins")
    try:
        yield access
    finally:
        upkeep.cancel()
        await access.close()


class Access:
    def __init__(self, config: Web, folder: Path | None) -> None:
        self._config = config
        self._folder = folder
        self._users = Users(config)
        names = self._users.names if config.users else []
        self._logins = Tokens(folder, names)
        self._browsers = Tokens(folder / "browsers" if folder else None, names)
        """Those in which somebody has logged in. They stay known after the logout."""
        self._disk = Worker("web logins", 1000)
        self._cookie_ending = str(config.port)
        self._renewed: set[Cookie] = set()
        self._renewing_since = time.monotonic()

    def load(self) -> None:
        self._users.read_passwords(first=True)
        self._logins.load()
        self._browsers.load()
        self._save()
        if self._config.users and self._folder:
            # A browser keeps cookies by the host's name alone, and two containers may both listen on 8080.
            self._cookie_ending += f"-{_own_mark(self._folder)}"

    async def keep_up(self) -> None:
        """Notice a password that is changed in its file, and save what a full disk has held up."""
        while self._config.users:
            await asyncio.sleep(_UPKEEP_EVERY_S)
            await self._disk.run(self._users.read_passwords)
            await self._disk.run(self._save)

    async def close(self) -> None:
        await self._save_now()
        self._disk.close()
        self._users.close()

    async def visitor(self, request: web.Request) -> Visitor:
        """A login goes before Basic authentication, which a browser may go on sending from long ago."""
        for cookie, user in self._valid(request, _LOGIN_COOKIE, self._logins):
            return self._as_visitor(user, cookie)
        if hdrs.AUTHORIZATION not in request.headers:
            return Visitor()
        name, password = _basic_credentials(request)
        if self._config.users:
            attempt = self._attempt(request, name)
            try:
                # A browser repeats an old password with every request, and must not lock its own form by that.
                user = await self._users.identify(attempt, password, counts_repeats=not is_from_browser(request))
                return self._as_visitor(user)
            except Refused as refusal:
                return Visitor(refusal=refusal)
        if self._users.is_shared_password(password):
            return self._as_visitor(ANYONE)
        if self._config.password:
            await asyncio.sleep(_PAUSE_AFTER_WRONG_PASSWORD_S)
        return Visitor()

    async def log_in(self, request: web.Request, name: str, password: str, response: web.Response) -> Visitor:
        if not self._config.users:
            raise Refused(401, "nobody can log in here; add 'users' under 'web'")
        user = await self._users.identify(self._attempt(request, name), password)
        if (kept := self._users.passwords.get(user)) is None:
            raise Refused(401, "the password is being changed; try again")
        self._end_logins(request)
        for known, _ in self._valid(request, _BROWSER_COOKIE, self._browsers):
            self._browsers.withdraw(known.token)
        login = Cookie(_LOGIN_COOKIE + self._cookie_ending, self._logins.issue(user, kept, _key_mark(request)))
        browser = Cookie(_BROWSER_COOKIE + self._cookie_ending, self._browsers.issue(user, kept))
        _set_cookie(request, response, login)
        _set_cookie(request, response, browser)
        log.info("%s logged in from %s, as %s", _in_log(user), request.remote, self._users.role(user))
        await self._save_now()
        return self._as_visitor(user, login)

    async def log_out(self, request: web.Request, response: web.Response) -> None:
        for cookie in self._end_logins(request):
            response.del_cookie(cookie.name)
        await self._save_now()

    def renew_cookies(self, request: web.Request, response: web.Response) -> None:
        """So that a wall screen's never run out. It is rare, since a late answer would undo a newer login's cookie."""
        if time.monotonic() - self._renewing_since > _RENEW_EVERY_S:
            self._renewed.clear()
            self._renewing_since = time.monotonic()
        for prefix, tokens in ((_LOGIN_COOKIE, self._logins), (_BROWSER_COOKIE, self._browsers)):
            for cookie, _ in self._valid(request, prefix, tokens):
                if cookie not in self._renewed:
                    self._renewed.add(cookie)
                    _set_cookie(request, response, cookie)

    def _end_logins(self, request: web.Request) -> list[Cookie]:
        ended = []
        for cookie, user in self._valid(request, _LOGIN_COOKIE, self._logins):
            self._logins.withdraw(cookie.token)
            log.info("%s logged out from %s", _in_log(user), request.remote)
            ended.append(cookie)
        return ended

    def _valid(self, request: web.Request, prefix: str, tokens: Tokens) -> Iterator[tuple[Cookie, str]]:
        """Our cookies and their users. Any ending will do, so that a login outlasts a change of the port."""
        for name, token in request.cookies.items():
            if name.startswith(prefix) and (user := tokens.user_of(token, self._users.passwords)) is not None:
                yield Cookie(name, token), user

    def _attempt(self, request: web.Request, name: str) -> Attempt:
        browser_of = next((user for _, user in self._valid(request, _BROWSER_COOKIE, self._browsers)), None)
        return Attempt(name[:_LONGEST_NAME], request.remote or "", browser_of)

    def _as_visitor(self, user: str, cookie: Cookie | None = None) -> Visitor:
        return Visitor(None if user == ANYONE else user, self._users.role(user), cookie)

    async def _save_now(self) -> None:
        if self._logins.unsaved or self._browsers.unsaved:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._disk.run(self._save), _PATIENCE_WITH_DISK_S)

    def _save(self) -> None:
        self._logins.save()
        self._browsers.save()


def _set_cookie(request: web.Request, response: web.Response, cookie: Cookie) -> None:
    by_proxy = request.headers.get(hdrs.X_FORWARDED_PROTO) == "https"
    secure = request.secure or by_proxy or request.headers.get(hdrs.ORIGIN, "").startswith("https:")
    response.set_cookie(
        cookie.name, cookie.token, max_age=_COOKIE_LIFE_S, httponly=True, samesite="Strict", secure=secure or None
    )


def has_key_of(cookie: Cookie, request: web.Request) -> bool:
    """Whether a request has the page's key with which the login was made, if it was made with one.

    A browser shows its cookies to a server on any port of the same host, but not the key.
    """
    _, dot, mark = cookie.token.partition(".")
    return not dot or dot + mark == _key_mark(request)


def _key_mark(request: web.Request) -> str:
    key = request.headers.get(PAGE_KEY, "")
    return f".{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:32]}" if key else ""


def _basic_credentials(request: web.Request) -> tuple[str, str]:
    """Empty if they are malformed. No password is empty."""
    scheme, _, encoded = request.headers[hdrs.AUTHORIZATION].partition(" ")
    try:
        decoded = base64.b64decode(encoded) if scheme.lower() == "basic" else b""
    except ValueError:
        decoded = b""
    name, _, password = decoded.decode(errors="surrogateescape").partition(":")
    return name, password


def _in_log(user: str) -> str:
    return "somebody with the site's password" if user == ANYONE else user


def _own_mark(folder: Path) -> str:
    """A random word that tells this daemon from others, and stays the same if it can be stored."""
    mark = secrets.token_hex(4)
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for file in folder.glob("mark-" + "[0-9a-f]" * len(mark)):
            return file.name.removeprefix("mark-")
        (folder / f"mark-{mark}").touch()
    return mark
