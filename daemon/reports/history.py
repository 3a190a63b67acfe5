"""What happened in a report's period: corrections, changes of the site file, and events."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

from ..ledger.chain import Record
from ..ledger.configs import ConfigChange
from ..ledger.events import Event
from ..ledger.store import Ledger
from .subjects import Subject

MOST_EVENTS = 1000
_OF_WHOLE_SITE = (("clock", ""), ("daemon", ""), ("daemon", "cycles"), ("ledger", ""))


@dataclass(frozen=True)
class Correction:
    """The closed hours that one command has booked anew."""

    stored: int
    hours: list[int]
    """Their starts, in order."""
    stop: int
    reason: str | None
    """As given to `recalc`."""
    replay: str | None
    """The files from which a gap was filled."""


class History:
    def __init__(self, ledger: Ledger, start: int, stop: int) -> None:
        self.corrections = _corrections(ledger.chain.of_hours(start, stop))
        self._changes = [change for change in ledger.configs.history() if start <= change.time < stop]
        self._events: dict[tuple[str, str], list[Event]] = defaultdict(list)
        self._counts: Counter[tuple[str, str]] = Counter()
        for event in ledger.events.between(start, stop):
            key = event.kind, event.subject
            self._counts[key] += 1
            if self._counts[key] <= MOST_EVENTS:
                self._events[key].append(event)

    def events(self, subjects: Iterable[Subject]) -> tuple[list[Event], int]:
        """The first events that bear on some circuits or nodes, and the number of them all."""
        keys = set(_OF_WHOLE_SITE)
        for subject in subjects:
            keys.add((subject.owner.section.removesuffix("s"), subject.owner.name))
            keys.update(("counter", name) for name in subject.signals)
            keys.update(("device", signal.device) for signal in subject.signals.values() if signal.device)
        events = sorted(chain.from_iterable(self._events.get(key, ()) for key in keys), key=lambda e: (e.time, e.id))
        return events[:MOST_EVENTS], sum(self._counts[key] for key in keys)

    def changes(self, subjects: Iterable[Subject]) -> list[ConfigChange]:
        """Those that bear on some circuits or nodes. One customer's statement never shows another's tariff."""
        parts = {"site."}
        for subject in subjects:
            parts.add(f"{subject.owner.section}.{subject.owner.name}.")
            parts.update(f"nodes.{name}." for name in subject.nodes)
            parts.update(f"devices.{signal.device}." for signal in subject.signals.values() if signal.device)
        prefixes = tuple(parts)
        own = (
            reload._replace(changes=[change for change in reload.changes if f"{change.key}.".startswith(prefixes)])
            for reload in self._changes
        )
        return [reload for reload in own if reload.changes]


def _corrections(records: Iterable[Record]) -> list[Correction]:
    runs: dict[tuple[int, str], list[Record]] = defaultdict(list)
    for record in records:
        if record.kind == "correction":
            note = {key: value for key, value in record.note.items() if key != "configs"}
            runs[record.stored, str(note)].append(record)
    return [
        Correction(
            stored,
            sorted({record.start for record in run}),
            run[-1].stop,
            run[0].note.get("reason"),
            run[0].note.get("replay"),
        )
        for (stored, _), run in sorted(runs.items())
    ]
