"""What a ledger keeps of its last withdrawal, for putting it back and for the exports."""

from typing import NamedTuple

from .store import Ledger

_CURSOR = "withdrawal"


class Withdrawal(NamedTuple):
    record: int
    """The first of its corrections."""
    at: int
    """The time that the clock showed."""
    since: int
    until: int
    recorded_ms: int
    """How much of the time between `since` and `until` had readings."""
    blocks: list[tuple[int, int]]
    """The first and last id of each run of its blocks of readings."""
    changed_from: int
    """Totals before this time are as they were."""
    by_start: bool = False
    """Whether it was made on the word of the clock with which the daemon started."""
    undoes: bool = False
    """Whether it was made on the word of a clock that jumped forward, and is undone if that jump is."""


def last_withdrawal(ledger: Ledger) -> Withdrawal | None:
    stored = ledger.cursor(_CURSOR)
    return Withdrawal(**stored) if stored else None


def note_withdrawal(ledger: Ledger, withdrawal: Withdrawal) -> None:
    ledger.move_cursor(_CURSOR, withdrawal._asdict())
