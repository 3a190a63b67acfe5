"""The thread that serves one recipient, so that a dead one holds up nobody else."""

import logging
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Protocol

from ....calc.messages import Message
from ...errors import Failure
from ...ledger.events import Event
from ...ledger.naming import Naming
from .bookmarks import Bookmarks, starting_point
from .feed import Feed

log = logging.getLogger(__name__)

RETRY_DELAYS = (1.0, 2.0, 5.0, 10.0, 30.0)
LOOK_EVERY = 0.25


class Undelivered(Exception):
    """Its text is the cause, which never repeats the address."""

    def __init__(self, cause: str, is_final: bool = False) -> None:
        """With `is_final`, the recipient has given that message up, and goes on with the next."""
        super().__init__(cause)
        self.is_final = is_final


def http_status(status: int) -> str:
    return Message("webhook.status", "the server answered HTTP {status}", status=status)


class Recipient(Protocol):
    label: str
    """What the log and its alarm call it."""

    @property
    def is_busy(self) -> bool:
        """Whether it holds events that its `memory` lacks. Until they are sent, the bookmark stays before them."""

    def memory(self) -> Any:
        """What must outlast a restart, as plain data."""

    def resume(self, memory: Any) -> None:
        """Take up the `memory` of an earlier run; None for a new recipient."""

    def take(self, events: Sequence[Event], naming: Naming) -> None:
        """The events have the names that `naming` gives."""

    def check(self) -> None:
        """Raises Undelivered if the address cannot be used. It sends nothing."""

    def send(self, is_last: bool) -> bool:
        """Send one message, if one is due, and return whether it did. Raises Undelivered."""


class Courier:
    def __init__(self, name: str, recipient: Recipient, feed: Feed, bookmarks: Bookmarks, now: int) -> None:
        """`name` is that of its bookmark."""
        self.recipient = recipient
        self.error: str | None = None
        self._name = name
        self._feed = feed
        self._bookmarks = bookmarks
        self._made_at = now
        self._is_usable = False
        self._failures = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="notices", daemon=True)

    def find_place(self, is_late: bool = False) -> None:
        """Go on from the bookmark, or begin at the present. While the ledger cannot be read, this does nothing."""
        with suppress(Failure):
            self._bookmarks.load()
            bookmark = self._bookmarks.get(self._name)
            if bookmark is None:
                after = starting_point(self._feed.folder, self._made_at if is_late else None)
                bookmark = {"after": after, "ahead": [], "memory": None}
            self._feed.after = bookmark["after"]
            self._feed.ahead |= set(bookmark["ahead"])
            self.recipient.resume(bookmark["memory"])
            self._mark()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """What waits gets one more try."""
        self._stopping.set()

    def join(self, seconds: float) -> None:
        self._thread.join(seconds)

    def _run(self) -> None:
        while not self._stopping.is_set():
            has_worked = self.step()
            if self._failures:
                self._stopping.wait(RETRY_DELAYS[min(self._failures, len(RETRY_DELAYS)) - 1])
            elif not has_worked:
                self._stopping.wait(LOOK_EVERY)
        while self.step(is_last=True):
            pass

    def step(self, is_last: bool = False) -> bool:
        """Take what is new, and send what is due. Returns whether there may be more to do at once."""
        try:
            return self._try(is_last)
        except Undelivered as failure:
            self._note(str(failure), failure.is_final)
            return failure.is_final
        except Exception as error:  # its text may hold the address
            self._note(Message("notice.internal", "an unexpected {error} occurred", error=type(error).__name__))
            return False

    def _try(self, is_last: bool) -> bool:
        recipient = self.recipient
        if self._feed.after is None:
            self.find_place(is_late=True)
        if not recipient.is_busy:
            events = self._feed.take(is_last)
            recipient.take(events, self._feed.naming)
            self._mark()
        if not self._is_usable:  # shows a missing secret now, and not at the first alarm
            recipient.check()
            self._is_usable = True
            self._note(None)
        if self._feed.has_more and not recipient.is_busy:  # what comes next may be an acknowledgement
            return True
        try:
            has_sent = recipient.send(is_last)
        finally:
            self._mark()
        if has_sent:
            self._note(None)
        self._failures = 0
        return has_sent

    def _mark(self) -> None:
        feed = self._feed
        if feed.after is not None and not self.recipient.is_busy:
            bookmark = {"after": feed.after, "ahead": sorted(feed.ahead), "memory": self.recipient.memory()}
            self._bookmarks.put(self._name, bookmark)

    def _note(self, error: str | None, is_final: bool = False) -> None:
        label = self.recipient.label
        if error and error != self.error:
            log.warning("%s failed: %s; %s", label, error, "that is passed over" if is_final else "it is tried again")
        elif self.error and not error:
            log.info("%s works again", label)
        self.error = error
        self._failures = self._failures + 1 if error and not is_final else 0
