"""The events of alarms for one recipient: each once and in order, whether or not the ledger could take it yet."""

from collections.abc import Iterable
from pathlib import Path

from ...errors import Failure
from ...ledger.events import Event
from ...ledger.naming import Naming
from ...ledger.store import Ledger
from ...metering.clock import Clock
from ...metering.recorder import Recorder

_PATIENCE_S = 2.0
"""With no commit for this long, as with a long `commit_interval`, events go out before they are stored."""
_MOST_IN_ONE_READ = 2000
_MOST_SKIPPED_READS = 8
"""The ledger is read after each commit, and now and then without one: two commits may bear the same time."""


class Feed:
    def __init__(self, folder: Path, recorder: Recorder, clock: Clock) -> None:
        self.folder = folder
        self._recorder = recorder
        self._clock = clock
        self.after: int | None = None
        """The id of the last stored event that has been given. None while a full disk hides it."""
        self.ahead: set[str] = set()
        """Those that have been given while they waited for a commit. They are passed over when they come again."""
        self.has_more = False
        """Whether the last `take` stopped short of the ledger's end."""
        self.naming = Naming()
        """That of the ledger, as it was last read."""
        self._read_for: float | None = None
        self._skipped = 0

    def take(self, is_last: bool = False) -> list[Event]:
        """What is new. With `is_last`, nothing waits for its commit."""
        recorder = self._recorder
        committed_at = recorder.committed_at
        is_late = is_last or bool(recorder.error) or self._clock.monotonic() - committed_at > _PATIENCE_S
        # Asked first, so that an event which is committed meanwhile is seen twice, and never missed.
        waiting = {_key(event): event for event in _of_alarms(recorder.waiting_events)}
        has_unsent = is_late and not waiting.keys() <= self.ahead
        may_have_news = is_last or committed_at != self._read_for or has_unsent or self.has_more
        if not may_have_news and self._skipped < _MOST_SKIPPED_READS:
            self._skipped += 1
            return []
        self._skipped = 0
        stored = self._read()
        if stored is None:
            return self._take_ahead(waiting) if is_late else []
        self._read_for = committed_at
        found = [event for event in stored if _key(event) not in self.ahead]
        stored_keys = {_key(event) for event in stored}
        self.ahead = (self.ahead - stored_keys) | (stored_keys & waiting.keys())
        if not self.has_more:
            self.ahead &= waiting.keys()  # no other can come again
            found += self._take_ahead(waiting) if is_late else []
        return found

    def _take_ahead(self, waiting: dict[str, Event]) -> list[Event]:
        unsent = [event for key, event in waiting.items() if key not in self.ahead]
        self.ahead |= waiting.keys()
        return unsent

    def _read(self) -> list[Event] | None:
        """None if the ledger cannot be read."""
        self.has_more = False
        if self.after is None:
            return None
        try:
            with Ledger(self.folder) as ledger, ledger.reading():
                events = list(ledger.events.after(self.after, _MOST_IN_ONE_READ))
                self.naming = ledger.naming
        except Failure:
            return None
        self.has_more = len(events) == _MOST_IN_ONE_READ
        if events:
            self.after = events[-1].id
        return _of_alarms(events)


def _of_alarms(events: Iterable[Event]) -> list[Event]:
    return [event for event in events if event.kind == "alarm"]


def _key(event: Event) -> str:
    """An event has no id until it is stored."""
    return f"{event.time} {event.code} {event.subject}"
