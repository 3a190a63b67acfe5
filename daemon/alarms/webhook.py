"""Posting alarm events to a web address. No message here may repeat the address."""

import json
import ssl
from collections.abc import Sequence
from datetime import datetime
from http.client import HTTPException
from typing import Any
from urllib import request
from urllib.error import HTTPError

from ...calc.messages import Message
from ...config.services.notices import Webhook, web_address
from ...config.site import Settings
from ..language.events import event_text
from ..ledger.events import Event
from ..ledger.naming import Naming
from .sending.courier import Undelivered, http_status

_POSTED = ("raised", "cleared")
_MOST_IN_POST = 20
_NEVER_ACCEPTED = (400, 413, 422)


class _NoRedirects(request.HTTPRedirectHandler):
    """A redirected POST would lose its body, and take the token elsewhere."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class WebhookRecipient:
    """It is posted every raising and clearing, in order and at least once."""

    label = "webhook"

    def __init__(self, config: Webhook, settings: Settings) -> None:
        self.config = config
        self.settings = settings
        self._waiting: list[Event] = []

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting)

    def memory(self) -> None:
        return None

    def resume(self, memory: None) -> None:
        pass

    def take(self, events: Sequence[Event], naming: Naming) -> None:
        self._waiting += [event for event in events if event.code in _POSTED]

    def check(self) -> None:
        self._secrets()

    def send(self, is_last: bool) -> bool:
        events = self._waiting[:_MOST_IN_POST]
        if not events:
            return False
        try:
            self._post(events)
        except HTTPError as refusal:
            refusal.close()
            is_final = refusal.code in _NEVER_ACCEPTED
            if is_final:
                del self._waiting[: len(events)]
            raise Undelivered(http_status(refusal.code), is_final) from None
        except (OSError, HTTPException, UnicodeError) as failure:
            raise Undelivered(_cause(getattr(failure, "reason", failure))) from None
        del self._waiting[: len(events)]
        return True

    def _secrets(self) -> tuple[str, str]:
        """The address and the token. They are read each time, so that a changed file needs no reload."""
        config = self.config
        try:
            url = config.url if isinstance(config.url, str) else web_address(config.url.reveal())
            token = config.token.reveal() if config.token else ""
        except ValueError as error:
            raise Undelivered(
                Message("webhook.bad_secret", "its address or token cannot be used: {why}", why=str(error))
            ) from None
        if not (token.isascii() and token.isprintable()):
            raise Undelivered(
                Message("webhook.bad_token", "its token should be one line of Latin letters, digits and signs")
            )
        return url, token

    def _post(self, events: Sequence[Event]) -> None:
        url, token = self._secrets()
        headers = {"Content-Type": "application/json", "User-Agent": "heatledger"}
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        post = request.Request(url, json.dumps(self._body(events)).encode(), headers)
        request.build_opener(_NoRedirects).open(post, timeout=self.config.timeout).close()

    def _body(self, events: Sequence[Event]) -> dict[str, Any]:
        site = self.settings
        listed = [
            {
                "time": datetime.fromtimestamp(event.time / 1000, site.zone).isoformat(timespec="milliseconds"),
                "code": event.code,
                "name": event.subject,
                "kind": event.details["kind"],
                "subject": event.details["subject"],
                "priority": event.details.get("priority", "medium"),
                "text": event_text(event, site.language),
                "details": event.details,
            }
            for event in events
        ]
        return {"site": site.name, "text": "\n".join(f"{site.name}: {one['text']}" for one in listed), "events": listed}


def _cause(reason: object) -> str:
    if isinstance(reason, TimeoutError):
        return Message("webhook.timeout", "no answer came in time")
    if isinstance(reason, ssl.SSLCertVerificationError):
        return Message("webhook.untrusted", "the server's certificate is not trusted")
    if isinstance(reason, OSError) and not isinstance(reason, ssl.SSLError) and reason.strerror:
        return reason.strerror.lower()
    return Message("webhook.no_answer", "no proper answer came")
