"""How each alarm stands, as its events tell it. The running daemon and a restart both build this in the same way."""

from collections.abc import Iterable
from dataclasses import replace

from ...config.services.priority import PRIORITIES
from ..ledger.alarm_names import renamed_alarm, renamed_cause
from ..ledger.events import Event
from ..ledger.naming import Naming
from .alarm import Alarm, Comment, Standing

MOST_COMMENTS = 20
"""Those that are shown with an alarm. The ledger has all."""


class Register:
    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.by_name: dict[str, Standing] = {}
        """Those that are active, unacknowledged or shelved."""
        for event in events:
            self.apply(event)

    def apply(self, event: Event) -> None:
        standing = _after(event, self.by_name.get(event.subject))
        if standing.is_listed or standing.shelved_until is not None:
            self.by_name[event.subject] = standing
        else:
            self.by_name.pop(event.subject, None)

    def rename(self, naming: Naming) -> None:
        renamed = (_renamed(standing, naming) for standing in self.by_name.values())
        self.by_name = {standing.alarm.name: standing for standing in renamed}

    def listed(self) -> list[Standing]:
        """Those that are active or unacknowledged: by priority, and then the newest first."""
        listed = {name: standing for name, standing in self.by_name.items() if standing.is_listed}
        # Nothing may hide under an alarm that is itself no longer shown.
        shown = (
            replace(one, suppressed_by=None) if one.suppressed_by and one.suppressed_by not in listed else one
            for one in listed.values()
        )
        return sorted(shown, key=lambda one: (-PRIORITIES.index(one.priority), -one.alarm.since, one.alarm.name))


def _after(event: Event, before: Standing | None) -> Standing:
    details = event.details
    standing = before or Standing(Alarm.of(event), "medium")
    standing = replace(standing, priority=details.get("priority", standing.priority))
    if comment := details.get("comment"):
        comments = *standing.comments, Comment(event.time, details["user"], comment)
        standing = replace(standing, comments=comments[-MOST_COMMENTS:])
    match event.code:
        case "raised" | "unsuppressed":
            cause = details.get("suppressed_by")
            return replace(standing, alarm=Alarm.of(event), cleared=None, acknowledged_by=None, suppressed_by=cause)
        case "renewed":
            return replace(standing, alarm=Alarm.of(event), acknowledged_by=None, shelved_until=None)
        case "cleared" if "priority" not in details:  # it ended before alarms could be acknowledged
            return replace(standing, cleared=event.time, acknowledged_by="")
        case "cleared":
            return replace(standing, cleared=event.time)
        case "suppressed":
            return replace(standing, suppressed_by=details["suppressed_by"])
        case "acknowledged":
            return replace(standing, acknowledged_by=details["user"])
        case "shelved":
            return replace(standing, shelved_until=details["until"])
        case "unshelved" if details["user"] is None and standing.active:  # it calls for attention again
            return replace(standing, shelved_until=None, acknowledged_by=None)
        case "unshelved":
            return replace(standing, shelved_until=None)
    return standing


def _renamed(standing: Standing, naming: Naming) -> Standing:
    name, details = renamed_alarm(standing.alarm.name, standing.alarm.details, naming)
    alarm = replace(standing.alarm, name=name, subject=details["subject"], details=details)
    cause = standing.suppressed_by and renamed_cause(standing.suppressed_by, naming)
    return replace(standing, alarm=alarm, suppressed_by=cause)
