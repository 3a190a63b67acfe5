"""What happened in a report's period: corrections, changes of the site file, and events."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, pairwise

from ..ledger.chain import Chain, Record
from ..ledger.configs import Change, ConfigChange
from ..ledger.events import Event
from ..ledger.store import Ledger
from .event_search import alarm_concerns, concern_of
from .subjects import Subject

MOST_EVENTS = 1000
_TERMS = ("customer", "tariff", "contracts")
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
    by: str | None
    """Who ran it."""
    keys: list[str]
    """Those of the site file that a recalculation applied."""


class History:
    def __init__(self, ledger: Ledger, start: int, stop: int) -> None:
        self.corrections = _corrections(_correcting(ledger.chain, start, stop))
        history = ledger.configs.history()
        self._changes = [change for change in history if start <= change.time < stop]
        # Each change of a tariff comes with the customers of the site files before it and after it.
        self._payers = {
            (reload.time, reload.config): [ledger.configs[one.config].get("circuits") or {} for one in (last, reload)]
            for last, reload in pairwise(history)
            if start <= reload.time < stop and any(".tariff" in change.key for change in reload.changes)
        }
        self._events: dict[tuple[str, str], list[Event]] = defaultdict(list)
        self._counts: Counter[tuple[str, str]] = Counter()
        for event in ledger.events.between(start, stop):
            # Reports go to customers, who have no business with what operators do and note.
            if event.kind == "alarm" and event.code not in ("raised", "cleared"):
                continue
            key = concern_of(event)
            self._counts[key] += 1
            if self._counts[key] <= MOST_EVENTS:
                self._events[key].append(_without_address(event))

    def events(self, subjects: Iterable[Subject]) -> tuple[list[Event], int]:
        """The first events that bear on some circuits or nodes, and the number of them all."""
        subjects = list(subjects)
        keys: set[tuple[str, str]] = set(_OF_WHOLE_SITE)
        for subject in subjects:
            keys.add((subject.owner.section.removesuffix("s"), subject.owner.name))
            keys.update(("counter", name) for name in subject.signals)
            keys.update(("device", signal.device) for signal in subject.signals.values() if signal.device)
            keys.update(alarm_concerns(subject))
        events = sorted(chain.from_iterable(self._events.get(key, ()) for key in keys), key=lambda e: (e.time, e.id))
        own = [event for event in events if any(subject.covers(event.time) for subject in subjects)]
        return own[:MOST_EVENTS], sum(self._counts[key] for key in keys) - len(events) + len(own)

    def changes(self, subjects: Iterable[Subject], customers: Mapping[str, str | None] | None) -> list[ConfigChange]:
        """Those that bear on some circuits or nodes.

        Given the customer of each circuit, they are for that customer's eyes, and name no other's name or tariff.
        """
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
        if customers is not None:
            own = (reload._replace(changes=list(self._discreet(reload, customers))) for reload in own)
        return [reload for reload in own if reload.changes]

    def _discreet(self, reload: ConfigChange, customers: Mapping[str, str | None]) -> Iterator[Change]:
        for change in reload.changes:
            section, _, rest = change.key.partition(".")
            name = max((name for name in customers if f"{rest}.".startswith(f"{name}.")), key=len, default="")
            key = rest.removeprefix(f"{name}.").partition(".")[0]
            if section != "circuits":
                yield change
            elif rest == name:
                yield Change(change.key, _without_terms(change.old), _without_terms(change.new))
            elif key == "tariff":
                files = self._payers.get((reload.time, reload.config), [])
                if all((circuits.get(name) or {}).get("customer") == customers[name] for circuits in files):
                    yield change
            elif key not in _TERMS:
                yield change


def _without_address(event: Event) -> Event:
    """The alarm of a device quotes its driver, whose words name hosts and ports."""
    if event.kind == "alarm" and event.details["kind"] == "device_offline":
        return replace(event, details={"kind": "device_offline", "subject": event.details["subject"]})
    return event


def _without_terms(circuit: object) -> object:
    return {key: value for key, value in circuit.items() if key not in _TERMS} if isinstance(circuit, dict) else circuit


def _correcting(records: Chain, start: int, stop: int) -> Iterator[Record]:
    """Corrections, and the first records of hours that a replay has put between hours that were closed already."""
    of_period = list(records.of_hours(start, stop))
    oldest_later = records.oldest_from(stop)
    late = set()
    for record in reversed(of_period):
        if record.kind == "hour" and record.id > oldest_later and "replay" in record.note:
            late.add(record.id)
        oldest_later = min(oldest_later, record.id)
    # All records of one replay are stored at the same time, so one answer serves them all.
    in_gap: dict[tuple[int, str], bool] = {}
    for record in of_period:
        if record.id in late:
            run = record.stored, record.note["replay"]
            if run not in in_gap:
                earlier = records.hours_before(record.start)
                in_gap[run] = any(one.id < record.id and (one.stored, one.note.get("replay")) != run for one in earlier)
            if in_gap[run]:
                yield record
        elif record.kind == "correction":
            yield record


def _corrections(records: Iterable[Record]) -> list[Correction]:
    runs: dict[tuple[int, str], list[Record]] = defaultdict(list)
    for record in records:
        note = {key: value for key, value in record.note.items() if key != "configs"}
        runs[record.stored, str(note)].append(record)
    return [
        Correction(
            stored,
            sorted({record.start for record in run}),
            run[-1].stop,
            run[0].note.get("reason"),
            run[0].note.get("replay"),
            run[0].note.get("by"),
            run[0].note.get("keys", []),
        )
        for (stored, _), run in sorted(runs.items())
    ]
