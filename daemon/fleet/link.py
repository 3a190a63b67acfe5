"""Asking one site over HTTP, within limits of time and size. No message here quotes a password or a raw answer."""

import asyncio
import base64
import socket
import ssl
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import aiohttp

from ...calc.messages import Message
from ...config.fleet import FleetSite
from ..files import one_line

MOST_BYTES = 20_000_000
"""`live` has about 8 MB at 10,000 nodes."""
PAUSES_AFTER_REFUSAL = (20.0, 60.0, 120.0, 300.0)
"""In seconds. A site allows five wrong passwords and one more each minute, so these never lock its user out."""
_SLOWEST_BYTES_PER_S = 50_000
"""An answer that keeps coming at this rate may take longer than the timeout. One that drips may not."""
_LONGEST_PAUSE_ASKED = 3600.0
_LONGEST_QUOTE = 300


class Trouble(Exception):
    """A site gave no answer that can be used."""

    def __init__(self, cause: Message, size: int = 0) -> None:
        super().__init__(cause)
        self.cause = cause
        self.size = size
        """The bytes that were fetched in vain."""


class Unanswered(Trouble):
    """The request may have reached the site."""


class Answer(NamedTuple):
    status: int
    body: bytes


class _Refusal(NamedTuple):
    cause: Message
    until: float
    """On the monotonic clock."""


class Link:
    """Each site has connections of its own, so that one that hangs takes none from another."""

    def __init__(self, site: FleetSite, password: str | None, tls: ssl.SSLContext | None, timeout: float) -> None:
        self._site = site
        self._password = password
        self._timeout = timeout
        self._refusal: _Refusal | None = None
        self._refusals = 0
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls or True, limit=8),
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),
            # A packed answer could unpack to any size.
            auto_decompress=False,
            headers={"Accept-Encoding": "identity", "User-Agent": "heatledger fleet"},
        )

    @property
    def has_login(self) -> bool:
        return self._password is not None

    async def close(self) -> None:
        await self._session.close()

    async def get(self, path: str, **query: str) -> Answer:
        return await self._ask("GET", path, self._timeout, params=query)

    async def post(self, path: str, body: Mapping[str, Any]) -> Answer:
        """The site answers only once the act is on its disk, so it is given longer."""
        return await self._ask("POST", path, min(3 * self._timeout, 20.0), json=body)

    def quoted(self, text: str) -> str:
        """What a site has said, fit for a message. A server that is not what we take it for may repeat the request."""
        for secret in filter(None, (self._credentials(), self._password)):
            text = text.replace(secret, "…")
        return one_line(text[:_LONGEST_QUOTE])

    def _credentials(self) -> str | None:
        if self._password is None:
            return None
        login = f"{self._site.user or ''}:{self._password}"
        return base64.b64encode(login.encode(errors="surrogateescape")).decode()

    async def _ask(self, method: str, path: str, patience: float, **request: Any) -> Answer:
        self._keep_pause()
        headers = {"Authorization": f"Basic {credentials}"} if (credentials := self._credentials()) else {}
        url = self._site.url + path
        try:
            async with (
                asyncio.timeout(patience) as deadline,
                self._session.request(method, url, headers=headers, allow_redirects=False, **request) as response,
            ):
                self._check_status(response)
                return Answer(response.status, await _read(response, deadline))
        except TimeoutError:
            raise Unanswered(
                Message("fleet.timeout", "no whole answer within {seconds:g} s", seconds=patience)
            ) from None
        except aiohttp.ClientConnectorError as error:
            raise Trouble(_why_no_connection(error)) from None
        except (aiohttp.ClientConnectionError, aiohttp.ClientPayloadError, OSError):
            cause = Message("fleet.broken", "the connection broke off; if the site serves https, write that in 'url'")
            raise Unanswered(cause) from None
        except (aiohttp.ClientError, ValueError):
            raise Unanswered(nonsense()) from None

    def _keep_pause(self) -> None:
        """After a refusal the site is left alone for a while, unless the password's file has changed."""
        if self._refusal is None:
            return
        with suppress(ValueError):
            if self._site.password and (password := self._site.password.reveal()) != self._password:
                self._password = password
                self._refusal = None
        if self._refusal and time.monotonic() < self._refusal.until:
            raise Trouble(self._refusal.cause)
        self._refusal = None

    def _check_status(self, response: aiohttp.ClientResponse) -> None:
        if 300 <= response.status < 400:
            raise Trouble(Message("fleet.redirect", "it redirects to another address; write that one in 'url'"))
        if response.status == 401 and self._password is None:
            raise Trouble(
                Message("fleet.no_login", "it asks for a login; give 'user' and 'password' in the fleet file")
            )
        if response.status == 401:
            cause = Message("fleet.refused", "it refuses the login; check 'user' and 'password' in the fleet file")
            pause = PAUSES_AFTER_REFUSAL[min(self._refusals, len(PAUSES_AFTER_REFUSAL) - 1)]
            self._refusals += 1
        elif response.status == 429:
            cause = Message("fleet.locked", "it bars logins for a while, after too many wrong passwords")
            asked = response.headers.get("Retry-After", "")
            pause = min(float(asked), _LONGEST_PAUSE_ASKED) if asked.isdecimal() else PAUSES_AFTER_REFUSAL[0]
        else:
            if response.status == 200:
                self._refusals = 0
            return
        self._refusal = _Refusal(cause, time.monotonic() + pause)
        raise Trouble(cause)


async def _read(response: aiohttp.ClientResponse, deadline: asyncio.Timeout) -> bytes:
    if (response.content_length or 0) > MOST_BYTES:
        raise Trouble(_too_large(), MOST_BYTES)
    first_deadline = deadline.when() or 0.0
    chunks = []
    size = 0
    async for chunk in response.content.iter_any():
        chunks.append(chunk)
        size += len(chunk)
        if size > MOST_BYTES:
            raise Trouble(_too_large(), size)
        if size > _SLOWEST_BYTES_PER_S and not deadline.expired():
            deadline.reschedule(first_deadline + size / _SLOWEST_BYTES_PER_S)
    return b"".join(chunks)


def nonsense() -> Message:
    return Message("fleet.nonsense", "what answers there is not a heatledger site; check 'url' in the fleet file")


def _too_large() -> Message:
    return Message("fleet.too_large", "its answer is larger than {megabytes} MB", megabytes=MOST_BYTES // 10**6)


def _why_no_connection(error: aiohttp.ClientConnectorError) -> Message:
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        why = getattr(error.certificate_error, "verify_message", "").rstrip(".")
        return Message("fleet.untrusted", "its certificate is not trusted ({why}); check 'url' and 'ca'", why=why)
    if isinstance(error, aiohttp.ClientSSLError):
        return Message("fleet.no_tls", "it does not speak TLS; if the site serves http, write that in 'url'")
    if isinstance(error.os_error, socket.gaierror):
        return Message("fleet.no_name", "its host name cannot be found; check 'url' and the name server")
    if isinstance(error.os_error, ConnectionRefusedError):
        return Message("fleet.not_listening", "nothing listens at its address; check that heatledger runs there")
    return Message("fleet.no_route", "no connection can be made; check the network to the site")
