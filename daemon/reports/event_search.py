"""Finding events by whom they concern, by their priority and by their words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..calendar import NEVER
from ..language.events import event_text
from ..ledger.alarm_names import section_of
from ..ledger.events import Event
from ..ledger.store import Ledger
from .subjects import Subject


class Concern(NamedTuple):
    """Whom an event is about."""

    kind: str
    name: str


def concern_of(event: Event) -> Concern:
    """An alarm has a name of its own, so its concern is the node, circuit, device or signal that it watches."""
    if event.kind == "alarm":
        return Concern(f"alarm of {section_of(event.details)}", event.details["subject"])
    return Concern(event.kind, event.subject)


def alarm_concerns(subject: Subject) -> set[Concern]:
    """Those of the alarms that bear on a circuit or node."""
    devices = {signal.device for signal in subject.signals.values() if signal.device}
    return {
        Concern(f"alarm of {subject.owner.section}", subject.owner.name),
        *(Concern("alarm of nodes", name) for name in subject.nodes),
        *(Concern("alarm of devices", name) for name in devices),
        *(Concern("alarm of signals", name) for name in subject.signals if name in subject.site.free_signals),
    }


@dataclass(frozen=True)
class Search:
    """An event must meet each condition that is given."""

    language: str
    start: int = 0
    stop: int = NEVER
    kinds: Sequence[str] = ()
    subjects: Sequence[str] = ()
    circuits: Sequence[Subject] = ()
    priorities: Sequence[str] = ()
    text: str = ""
    """Each of its words must be in the event's subject, code or text, in capitals or not."""

    def newest_first(self, ledger: Ledger) -> Iterator[Event]:
        concerns = {concern for circuit in self.circuits for concern in _concerns(circuit)}
        about = self.subjects or [concern.name for concern in concerns] or None
        kinds = self.kinds or (["alarm"] if self.priorities else None)
        words = self.text.casefold().split()
        for event in ledger.events.between(self.start, self.stop, kinds, about, newest_first=True, with_alarms=True):
            if concerns and concern_of(event) not in concerns:
                continue
            if self.priorities and event.details.get("priority") not in self.priorities:
                continue
            if not words or self._has_all(event, words):
                yield event

    def _has_all(self, event: Event, words: list[str]) -> bool:
        shown = f"{event.subject} {event.code} {event_text(event, self.language)}".casefold()
        return all(word in shown for word in words)


def _concerns(circuit: Subject) -> set[Concern]:
    nodes = (Concern("node", name) for name in circuit.nodes)
    return {Concern("circuit", circuit.owner.name), *nodes, *alarm_concerns(circuit)}
