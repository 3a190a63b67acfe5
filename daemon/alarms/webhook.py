"""Posting alarm events to a web address, from a thread of its own. No message here may repeat the address."""

import json
import logging
import ssl
import threading
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from http.client import HTTPException
from itertools import chain, repeat
from typing import Any
from urllib import request
from urllib.error import HTTPError

from ...calc.messages import Message
from ...config.services.notices import Webhook, web_address
from ...config.site import Settings
from ..language.events import event_text
from ..ledger.events import Event

log = logging.getLogger(__name__)

RETRY_DELAYS = (1.0, 2.0, 5.0, 10.0, 30.0)
_MOST_WAITING = 10_000
_MOST_IN_POST = 20
_NEVER_ACCEPTED = (400, 413, 422)


class _NoRedirects(request.HTTPRedirectHandler):
    """A redirected POST would lose its body, and take the token elsewhere."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Notifier:
    """Events go out in order, and at least once while the daemon runs."""

    def __init__(self, config: Webhook, settings: Settings) -> None:
        self.config = config
        self.settings = settings
        self._waiting: deque[Event] = deque(maxlen=_MOST_WAITING)
        self._changed = threading.Condition()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="webhook", daemon=True)
        self.error: str | None = None
        self._thread.start()

    def send(self, event: Event) -> None:
        with self._changed:
            self._waiting.append(event)
            self._changed.notify()

    def stop(self) -> None:
        """What waits gets one more try."""
        self._stopping.set()
        with self._changed:
            self._changed.notify()

    def join(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _run(self) -> None:
        self._deliver([])  # shows a missing secret now, and not at the first alarm
        while self._wait_for_events() and self._deliver(self._take()):
            pass

    def _wait_for_events(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._stopping.is_set())
            return bool(self._waiting)

    def _take(self) -> list[Event]:
        with self._changed:
            return [self._waiting.popleft() for _ in range(min(len(self._waiting), _MOST_IN_POST))]

    def _deliver(self, events: Sequence[Event]) -> bool:
        """Try until they are done with. Returns False if it was told to stop before that."""
        delays = chain(RETRY_DELAYS, repeat(RETRY_DELAYS[-1]))
        while not self._try(events):
            if self._stopping.is_set():
                return False
            self._stopping.wait(next(delays))
        return True

    def _try(self, events: Sequence[Event]) -> bool:
        """Returns whether these events are done with."""
        error: str | None = None
        done = False
        try:
            self._post(events)
            done = True
        except HTTPError as refusal:
            refusal.close()
            error = Message("webhook.status", "the server answered HTTP {status}", status=refusal.code)
            done = refusal.code in _NEVER_ACCEPTED
        except (OSError, HTTPException, UnicodeError) as failure:
            error = _cause(getattr(failure, "reason", failure))
        except _BadSecret as missing:
            error = str(missing)
        if error and error != self.error:
            log.warning(
                "the webhook failed: %s; %s", error, "that post is passed over" if done else "it will be tried again"
            )
        elif self.error and not error:
            log.info("the webhook works again")
        self.error = error
        return done

    def _post(self, events: Sequence[Event]) -> None:
        config = self.config
        headers = {"Content-Type": "application/json", "User-Agent": "heatledger"}
        try:
            url = config.url if isinstance(config.url, str) else web_address(config.url.reveal())
            token = config.token.reveal() if config.token else ""
        except ValueError as error:
            raise _BadSecret(
                Message("webhook.bad_secret", "its address or token cannot be used: {why}", why=str(error))
            ) from None
        if not (token.isascii() and token.isprintable()):
            raise _BadSecret(
                Message("webhook.bad_token", "its token should be one line of Latin letters, digits and signs")
            )
        if events:
            headers |= {"Authorization": f"Bearer {token}"} if token else {}
            post = request.Request(url, json.dumps(self._body(events)).encode(), headers)
            request.build_opener(_NoRedirects).open(post, timeout=config.timeout).close()

    def _body(self, events: Sequence[Event]) -> dict[str, Any]:
        site = self.settings
        listed = [
            {
                "time": datetime.fromtimestamp(event.time / 1000, site.zone).isoformat(timespec="milliseconds"),
                "code": event.code,
                "name": event.subject,
                "kind": event.details["kind"],
                "subject": event.details["subject"],
                "text": event_text(event, site.language),
                "details": event.details,
            }
            for event in events
        ]
        return {"site": site.name, "text": "\n".join(f"{site.name}: {one['text']}" for one in listed), "events": listed}


class _BadSecret(Exception):
    pass


def _cause(reason: object) -> str:
    if isinstance(reason, TimeoutError):
        return Message("webhook.timeout", "no answer came in time")
    if isinstance(reason, ssl.SSLCertVerificationError):
        return Message("webhook.untrusted", "the server's certificate is not trusted")
    if isinstance(reason, OSError) and not isinstance(reason, ssl.SSLError) and reason.strerror:
        return reason.strerror.lower()
    return Message("webhook.no_answer", "no proper answer came")
