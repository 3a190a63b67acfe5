"""Which alarms one address has been told of, and which it is due to be told of. Nothing here does any I/O."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ....config.services.notices import Notice
from ....config.services.priority import PRIORITIES, Priority
from ...ledger.alarm_names import renamed_alarm, renamed_cause
from ...ledger.events import Event
from ...ledger.naming import Naming
from ..alarm import Alarm, Standing


@dataclass
class Case:
    """One raising of an alarm. It is stored in the ledger, so a new field needs a default."""

    name: str
    details: Mapping[str, Any]
    since: int
    priority: Priority
    waiting_since: int
    """When it last began to call for attention: it was raised, came off the shelf, or was unfolded."""
    parent: str | None = None
    """The alarm that it is folded under."""
    is_covered: bool = False
    """Whether telling of its parent stands for telling of it."""
    is_acknowledged: bool = False
    is_shelved: bool = False
    cleared: int | None = None
    is_told: bool = False
    told_after: float | None = None
    """The longest `unacknowledged_for` for which it has been sent in this wait."""
    times: int = 1
    """For how many raisings it stands, none of which could be sent before the next."""


class Cases:
    def __init__(self, notices: Sequence[Notice]) -> None:
        """`notices` are all entries of the site file that have this address."""
        self.notices = notices
        self._by_name: dict[str, list[Case]] = {}
        """Oldest first. Only the last of a name can be active."""

    def memory(self) -> list[dict[str, Any]]:
        return [dict(vars(case)) for case in self._all()]

    def resume(self, memory: Iterable[Mapping[str, Any]]) -> None:
        """After a start on a full disk, later cases may be here already."""
        self._replace([*(Case(**fields) for fields in memory), *self._all()])

    def adopt(self, standings: Iterable[Standing]) -> None:
        """A new address is told of what still needs somebody, and of nothing that is past."""
        for one in standings:
            if one.active and one.alarm.name not in self._by_name:
                case = self._open(one.event("raised", one.alarm.since))
                if one.acknowledged_by is not None:
                    case.is_acknowledged = True
                    case.told_after = 0.0

    def rename(self, naming: Naming) -> None:
        cases = self._all()
        for case in cases:
            case.name, case.details = renamed_alarm(case.name, case.details, naming)
            case.parent = case.parent and renamed_cause(case.parent, naming)
        self._replace(cases)

    def take(self, event: Event) -> None:
        case = self._find(Alarm.of(event))
        if case is None:
            if event.code in ("raised", "unsuppressed", "renewed"):
                self._open(event)
            return
        match event.code:
            case "cleared":
                case.cleared = event.time
            case "acknowledged":
                case.is_acknowledged = True
            case "shelved":
                case.is_shelved = True
            case "unshelved" if case.cleared is None:
                case.is_shelved = False
                case.waiting_since = event.time
                if event.details["user"] is None:  # it has run out, so the alarm calls for attention anew
                    case.is_acknowledged = False
                    case.told_after = None
            case "suppressed":
                case.parent = event.details["suppressed_by"]
                case.is_covered = True
            case "unsuppressed" | "renewed":
                case.details = Alarm.of(event).details
                case.waiting_since = event.time
                case.parent = None
                case.told_after = None
                case.is_covered = case.is_acknowledged = False
                case.is_shelved = "shelved_until" in event.details

    def review(self, standings: Iterable[Standing], now: int) -> None:
        """Follow the priorities of the present alarms, which a reload may change, and forget what is done with."""
        for one in standings:
            if case := self._find(one.alarm):
                case.priority = one.priority
        for case in self._all():
            case.waiting_since = min(case.waiting_since, now)  # the clock may have been set back
            if parents := self._by_name.get(case.parent or ""):
                case.is_covered = parents[-1].is_shelved or self._first_delay(parents[-1]) <= self._first_delay(case)
        for case in self._all():
            if case.cleared is not None and not (self._is_due(case, now) or self._may_come_again(case, now)):
                self._forget(case)

    def _may_come_again(self, case: Case, now: int) -> bool:
        """An alarm that flaps, and that nobody has seen, waits for its escalation from its first raising."""
        if case.cleared is None or case.is_acknowledged or case.is_shelved:
            return False
        return now - case.cleared < 1000 * max(self._delays(case), default=0.0)

    def due(self, now: int) -> list[Case]:
        return [case for case in self._all() if self._is_due(case, now)]

    def note_told(self, cases: Iterable[Case], now: int) -> None:
        for case in cases:
            case.is_told = True
            case.told_after = self.delay_reached(case, now)
            if case.cleared is not None:
                self._forget(case)

    def delay_reached(self, case: Case, now: int) -> float | None:
        """The longest `unacknowledged_for` that calls for a notice of it; None if none does."""
        if case.is_shelved or case.is_covered:
            return None
        until = now if case.cleared is None else case.cleared
        waited = 0 if case.is_acknowledged else max(0, until - case.waiting_since) / 1000
        return max((delay for delay in self._delays(case) if delay <= waited), default=None)

    def _is_due(self, case: Case, now: int) -> bool:
        if case.is_told and case.cleared is not None:
            return True
        reached = self.delay_reached(case, now)
        return reached is not None and (case.told_after is None or reached > case.told_after)

    def _delays(self, case: Case) -> list[float]:
        rank = PRIORITIES.index(case.priority)
        return [notice.unacknowledged_for for notice in self.notices if PRIORITIES.index(notice.priority) <= rank]

    def _first_delay(self, case: Case) -> float:
        return min(self._delays(case), default=float("inf"))

    def _open(self, event: Event) -> Case:
        alarm = Alarm.of(event)
        case = Case(
            name=alarm.name,
            details=alarm.details,
            since=alarm.since,
            priority=event.details.get("priority", "medium"),
            waiting_since=event.time,
            parent=event.details.get("suppressed_by"),
            is_covered="suppressed_by" in event.details,
            is_shelved="shelved_until" in event.details,
        )
        self._add(case)
        return case

    def _add(self, case: Case) -> None:
        """An alarm that comes and goes while the address is dead must not pile up."""
        owed: Case | None = None
        for earlier in list(self._by_name.get(case.name, ())):
            if earlier.cleared is None:  # its clearing was lost with a full disk, so this one takes its place
                case.is_told |= earlier.is_told
                self._forget(earlier)
            elif earlier.is_told:
                continue
            elif not self._is_due(earlier, case.since):
                if self._may_come_again(earlier, case.since):
                    case.waiting_since = min(case.waiting_since, earlier.waiting_since)
                self._forget(earlier)
            elif owed is None:
                owed = earlier
            else:
                owed.times += earlier.times
                owed.cleared = earlier.cleared
                self._forget(earlier)
        self._by_name.setdefault(case.name, []).append(case)

    def _replace(self, cases: Iterable[Case]) -> None:
        self._by_name = {}
        for case in cases:
            self._add(case)

    def _find(self, alarm: Alarm) -> Case | None:
        return next((case for case in self._by_name.get(alarm.name, ()) if case.since == alarm.since), None)

    def _forget(self, case: Case) -> None:
        self._by_name[case.name].remove(case)
        if not self._by_name[case.name]:
            del self._by_name[case.name]

    def _all(self) -> list[Case]:
        return [case for cases in self._by_name.values() for case in cases]
