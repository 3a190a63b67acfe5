"""How far each recipient of alarms has got, kept as one cursor of the ledger."""

import threading
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ...calendar import NEVER
from ...ledger.store import Ledger

_SINK = "notices"
Bookmark = dict[str, Any]


class Bookmarks:
    """Any thread may use it. Only `load` touches the disk."""

    def __init__(self, folder: Path, move_cursor: Callable[[str, Any], None]) -> None:
        self._folder = folder
        self._move_cursor = move_cursor
        self._lock = threading.Lock()
        self._wanted: Collection[str] = ()
        self._by_recipient: dict[str, Bookmark] | None = None

    def load(self) -> None:
        """Raises Failure while the ledger cannot be read."""
        if self._by_recipient is None:
            with Ledger(self._folder) as ledger, ledger.reading():
                stored = ledger.cursor(_SINK) or {}
            with self._lock:
                if self._by_recipient is None:
                    self._by_recipient = stored
                    self._store(stored)

    def keep_only(self, recipients: Collection[str]) -> None:
        """One that is taken out and put back a year later must not be sent that year."""
        with self._lock:
            self._wanted = recipients
            if self._by_recipient is not None:
                self._store(self._by_recipient)

    def get(self, recipient: str) -> Bookmark | None:
        return (self._by_recipient or {}).get(recipient)

    def put(self, recipient: str, bookmark: Bookmark) -> None:
        with self._lock:
            if self._by_recipient is not None:
                self._store(self._by_recipient | {recipient: bookmark})

    def _store(self, bookmarks: dict[str, Bookmark]) -> None:
        wanted = {recipient: bookmark for recipient, bookmark in bookmarks.items() if recipient in self._wanted}
        if wanted != self._by_recipient:
            self._by_recipient = wanted
            self._move_cursor(_SINK, wanted)


def starting_point(folder: Path, since: int | None) -> int:
    """The id after which a new recipient begins: the last one, or the last before any alarm from `since` on."""
    with Ledger(folder) as ledger, ledger.reading():
        missed = [] if since is None else [event.id for event in ledger.events.between(since, NEVER, ["alarm"])]
        return min(missed) - 1 if missed else ledger.events.last_id()
