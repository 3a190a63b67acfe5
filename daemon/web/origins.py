"""Telling a request of our own page, or of a script, from one that another web site has made a browser send."""

from aiohttp import hdrs, web

from ...config.services.web import is_loopback
from .query import Refused

PAGE_KEY = "Heatledger-Page-Key"
"""A header with a random word that the page keeps in the browser, where no other origin can read it."""


def check_sender(request: web.Request) -> None:
    """For a request that changes something. A browser adds cookies and a remembered password whoever asks it to."""
    if not _is_from_own_page(request):
        raise Refused(403, "this request comes from another web site; use heatledger's own page")
    # No form can send JSON, and another site's script may only with a leave (CORS) that we never give.
    if request.body_exists and request.content_type != "application/json":
        raise Refused(415, "the body should be JSON, with the header 'Content-Type: application/json'")


def _is_from_own_page(request: web.Request) -> bool:
    headers = request.headers
    if "Sec-Fetch-Site" in headers:
        return headers["Sec-Fetch-Site"] == "same-origin"
    # Browsers send that only by HTTPS or to localhost. A proxy may hide the name by which we were called, but
    # another site cannot add a header of its own, for the same reason that it cannot send JSON.
    if hdrs.ORIGIN not in headers or PAGE_KEY in headers:
        return True
    own_names = [headers.get(hdrs.HOST, ""), *headers.get(hdrs.X_FORWARDED_HOST, "").split(",")]
    sender = headers[hdrs.ORIGIN].partition("://")[2].lower()
    return bool(sender) and sender in (name.strip().lower() for name in own_names)


def is_from_browser(request: web.Request) -> bool:
    """Scripts name no language. The user agent does not tell, since PowerShell's is that of a browser."""
    return hdrs.ACCEPT_LANGUAGE in request.headers and request.headers.get(hdrs.USER_AGENT, "").startswith("Mozilla/")


def asks_for_loopback(request: web.Request) -> bool:
    try:
        return hdrs.HOST not in request.headers or is_loopback(request.url.host or "")
    except ValueError:
        return False
