"""How the alarms stand, by the ledger alone.

The events are the only record. A bookmark names the few that still matter, so that the rest need not be read again.
"""

from itertools import chain
from typing import Any, NamedTuple

from ..ledger.events import Event
from ..ledger.store import Ledger
from .alarm import Standing
from .register import MOST_COMMENTS, Register

BOOKMARK = "alarms"
"""The name of its cursor."""


class Past(NamedTuple):
    register: Register
    bookmark: dict[str, Any]


def standings(ledger: Ledger) -> dict[str, Standing]:
    """By name, the alarms that are active or unacknowledged."""
    return {standing.alarm.name: standing for standing in read_past(ledger).register.listed()}


def read_past(ledger: Ledger) -> Past:
    bookmark = ledger.cursor(BOOKMARK) or {"through": 0, "kept": []}
    events = chain(ledger.events.numbered(bookmark["kept"]), ledger.events.of_kind_after("alarm", bookmark["through"]))
    register = Register()
    kept: dict[str, list[Event]] = {}
    for event in events:
        register.apply(event)
        earlier = kept.pop(event.subject, [])
        if event.subject in register.by_name:
            kept[event.subject] = [*(_outlasting(earlier) if event.code == "raised" else earlier), event]
    numbers = sorted(event.id for own in kept.values() for event in own)
    return Past(register, {"through": ledger.events.last_id(), "kept": numbers})


def _outlasting(events: list[Event]) -> list[Event]:
    """Those events of an alarm that still matter once it has been raised anew: its comments and its shelf."""
    comments = [event for event in events if event.details.get("comment")][-MOST_COMMENTS:]
    shelf = [event for event in events if event.code in ("shelved", "unshelved")][-1:]
    return [event for event in events if event in comments or event in shelf]
