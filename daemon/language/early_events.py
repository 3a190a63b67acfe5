"""Events that were stored without their values: those are picked out of the English text.

The patterns describe what old ledgers hold, so they are frozen. No new event needs one.
"""

import re
from typing import Any, NamedTuple

from ...calc.messages import Message
from ..ledger.events import Event


class Recognised(NamedTuple):
    wording: str
    values: dict[str, Any]


_LAST_OF_MANY = re.compile(r" \(the last of \d+ changes[^)]*\)$")
_STARTED = r"metering (?P<site>.*) every (?P<period_s>\S+) s"

# The first pattern that fits an event of that kind and code gives its wording.
PATTERNS = {
    "device.online": r".*",
    "device.offline": r"(?P<error>.*)",
    "device.error": r"(?P<error>.*)",
    "counter.irregular": r"the counter (?P<remark>.*)",
    "clock.stepped": r".* from (?P<from_local>.*) to (?P<to_local>.*)",
    "clock.unset": r".*",
    "clock.behind": r".*",
    "daemon.started.resumed_after_crash": _STARTED + r"; .* reaches to (?P<reached_local>.*), where a crash .*",
    "daemon.started.resumed": _STARTED + r"; .* reaches to (?P<reached_local>.*)",
    "daemon.started.after_crash": _STARTED + r", where a crash .*",
    "daemon.started": _STARTED,
    "daemon.stopped": r".*",
    "daemon.failed": r"the SCADA .* in (?P<delay_s>\S+) s",
    "daemon.skipped": r".* for (?P<cycles>\d+) cycles.*",
    "config.reloaded": r"(?P<file>.*) has been read again",
    "config.refused": r"the old configuration stays in force: (?P<error>.*)",
    "config.refused.partly": r"(?P<error>.*)",
    "ledger.gap": r".* until (?P<until_local>.*)",
    "ledger.replayed": r".*? up to (?P<until_local>.*?) were replayed from (?P<source>.*)",
    "ledger.recalculated": r".*? up to (?P<until_local>.*?) was recalculated: (?P<reason>.*)",
    "ledger.pruned_unsent": r".*",
    "ledger.export_failed": r"(?P<error>.*)",
}
FORMER_REMARKS = (
    Message(
        "counter.advanced_unread",
        "advanced by {amount:.9g} while it was not being read; that amount is not booked",
        amount=0,
    ),
    Message(
        "counter.jumped_unread",
        "went from {before:.9g} to {after:.9g} while it was not being read; the jump is not booked",
        before=0,
        after=0,
    ),
)
"""Counters no longer say these, but ledgers hold them, so the catalogues must keep them."""
_REMARKS = {
    "counter.advanced_unread": r"advanced by (?P<amount>\S+) while .*",
    "counter.reset": r"was reset: it went from (?P<before>\S+) to (?P<after>\S+) .*",
    "counter.jumped_unread": r"went from (?P<before>\S+) to (?P<after>\S+) while .*",
    "counter.ignored": r"read (?P<after>\S+) after (?P<before>\S+); .*",
}


def recognise(event: Event) -> Recognised | None:
    if event.code == "unsteady":
        return Recognised("any.unsteady", {})
    english = _LAST_OF_MANY.sub("", event.text)
    for wording, pattern in PATTERNS.items():
        if wording.split(".")[:2] == [event.kind, event.code] and (found := re.fullmatch(pattern, english, re.DOTALL)):
            values = found.groupdict()
            return Recognised(wording, {"remark": _remark(values["remark"])} if "remark" in values else values)
    return None


def _remark(english: str) -> str:
    for code, pattern in _REMARKS.items():
        if found := re.fullmatch(pattern, english):
            return Message.worded(english, code, found.groupdict())
    return english
