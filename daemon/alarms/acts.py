"""What an operator may do with an alarm."""

from typing import Literal, NamedTuple

from ..calendar import Calendar
from ..ledger.events import Event
from .alarm import Standing
from .register import Register

Verb = Literal["acknowledge", "shelve", "unshelve", "comment"]
LONGEST_SHELF_DAYS = 7


class Act(NamedTuple):
    verb: Verb
    name: str
    user: str
    comment: str | None = None
    shelf_ms: int = 0


def events_of(act: Act, register: Register, now: int, calendar: Calendar) -> list[Event]:
    """What has been done already is not done again, so the first to acknowledge keeps the credit. A comment is kept."""
    standing = register.by_name[act.name]

    def event(code: str, of: Standing = standing, comment: str | None = act.comment, **more: object) -> Event:
        return of.event(code, now, user=act.user, comment=comment, **more)

    events = []
    if act.verb == "shelve":
        until = now + act.shelf_ms
        events.append(event("shelved", until=until, until_local=calendar.text(until)))
    elif act.verb == "unshelve" and standing.shelved_until is not None:
        events.append(event("unshelved"))
    elif act.verb == "acknowledge" and standing.acknowledged_by is None:
        events.append(event("acknowledged"))
    elif act.comment:
        events.append(event("commented"))
    if act.verb == "acknowledge":
        folded = (one for one in register.by_name.values() if one.suppressed_by == act.name)
        events += [event("acknowledged", one, None) for one in folded if one.acknowledged_by is None]
    return events


def ended_shelves(register: Register, now: int) -> list[Event]:
    ended = (one for one in register.by_name.values() if one.shelved_until is not None and one.shelved_until <= now)
    return [standing.event("unshelved", now, user=None, comment=None) for standing in ended]
