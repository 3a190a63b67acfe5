"""What the follower of a counter has to report. Amounts are given in the unit of the reading."""

from typing import NamedTuple

from ..messages import Message
from .spec import Counter


class Remark(NamedTuple):
    time: int
    channel: str
    text: str
    raised: int
    """The time of the reading that showed it, which may be later."""


def ignored(counter: Counter, false: float, believed: float) -> Message:
    return Message(
        "counter.ignored",
        "read {after:.9g} after {before:.9g}; that reading is ignored",
        before=believed / counter.unit,
        after=false / counter.unit,
    )


def slipped(counter: Counter, believed: float, false: float) -> Message:
    return Message(
        "counter.slipped",
        "read {after:.9g} after {before:.9g}, as if its decimal point had moved; check its scale and unit",
        before=believed / counter.unit,
        after=false / counter.unit,
    )


def pulses(counter: Counter, worth: float) -> Message:
    return Message(
        "counter.pulses",
        "seems to move by pulses of {worth:.9g}; state its 'resolution', which the uncertainty leaves out until then",
        worth=worth / counter.unit,
    )


def was_reset(counter: Counter, before: float, after: float) -> Message:
    return Message(
        "counter.reset",
        "was reset: it went from {before:.9g} to {after:.9g} and stayed; the jump is not booked",
        before=before / counter.unit,
        after=after / counter.unit,
    )


def exchanged(counter: Counter, before: float, after: float) -> Message:
    return Message(
        "counter.exchanged",
        "has been exchanged: the old meter showed {before:.9g}, and the new one {after:.9g}",
        before=before / counter.unit,
        after=after / counter.unit,
    )


def jumped(counter: Counter, before: float, after: float) -> Message:
    return Message(
        "counter.jumped",
        "jumped from {before:.9g} to {after:.9g}, which is more than can have passed; the jump is not booked",
        before=before / counter.unit,
        after=after / counter.unit,
    )


def advanced_unread(counter: Counter, advance: float) -> Message:
    if counter.is_register:
        return Message(
            "counter.register_advanced",
            "advanced by {amount:.9g} while it was not being read",
            amount=advance / counter.unit,
        )
    return Message(
        "counter.advanced_meanwhile",
        "advanced by {amount:.9g} while it was not being read; that amount is booked for that time",
        amount=advance / counter.unit,
    )


def lowered(counter: Counter, before: float, after: float) -> Message:
    return Message(
        "counter.lowered",
        "fell from {before:.9g} to {after:.9g}; the lower total is booked for both readings, so check the earlier one",
        before=before / counter.unit,
        after=after / counter.unit,
    )


def above_rating(counter: Counter, before: float, after: float) -> Message:
    return Message(
        "counter.above_rating",
        "rose from {before:.9g} to {after:.9g}, faster than it is rated for; that is booked, so check the reading",
        before=before / counter.unit,
        after=after / counter.unit,
    )


def older(counter: Counter, before: float, after: float) -> Message:
    return Message(
        "counter.older",
        "read {after:.9g} after {before:.9g}, just after a gap, and is ignored; a gateway may be sending old totals",
        before=before / counter.unit,
        after=after / counter.unit,
    )
