"""What goes into reading a table, and what is told about it afterwards."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

PLACES_KEPT = 5


class TableError(Exception):
    """A file that cannot be read for certain. The message names the place and the cure."""

    @classmethod
    def at(cls, path: Path, line: int | np.integer, message: str) -> "TableError":
        return cls(f"{path}, line {line}: {message}")


@dataclass(frozen=True)
class TableOptions:
    """The zone of times that carry no offset, and answers to what a file may leave open."""

    zone: ZoneInfo
    time_column: str | None = None
    encoding: str | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    duplicates: Literal["first", "last"] | None = None
    sheet: str | None = None
    stamped_at_end: bool = False
    """A row's time may then be the instant of a clock change, as the clock showed it before."""
    timezone: str | None = None
    """What --timezone says. It overrules `zone`, and whatever the file's header says."""
    hours: Literal["0-23", "1-24"] | None = None
    names: str | None = None
    values: str | None = None
    """The columns of the tags and of their values, in long form."""
    period_ms: int = 1000
    hold_ms: int = 3000
    """The site's. Signals that have times of their own are joined into rows that are at most `hold_ms` apart."""
    is_hold_stated: bool = False

    def __post_init__(self) -> None:
        for flag, given, known in (
            ("--date-order", self.date_order, ("day-first", "month-first")),
            ("--decimal", self.decimal, ("point", "comma")),
            ("--duplicates", self.duplicates, ("first", "last")),
        ):
            if given is not None and given not in known:
                raise TableError(f"{flag} is {' or '.join(known)}, not {given!r}")


@dataclass
class Tally:
    """How often something happened, and the first few places, as (file, line)."""

    count: int = 0
    first: list[tuple[Path, int]] = field(default_factory=list)

    def add(self, path: Path, lines: Ints | list[int]) -> None:
        self.count += len(lines)
        self.first += [(path, int(line)) for line in lines[: PLACES_KEPT - len(self.first)]]


@dataclass
class FileSummary:
    path: Path
    found: list[str]
    """The wanted columns that this file has."""
    detected: dict[str, str]
    """Such as {"encoding": "cp1251", "separator": "semicolon"}, worded for the user."""
    rows: int = 0
    """Rows with a time, duplicates included."""
    step_ms: int | None = None
    """The usual time from one of its rows to the next."""


@dataclass(frozen=True)
class Carried:
    """For how long the values of a signal with times of its own were taken to stand."""

    usual_ms: int
    longest_ms: int
    limit_ms: int
    silences: int
    """How often the next value took longer than `limit_ms`."""
    first_silence_ms: int | None
    bridged_ms: int
    """Of a signal with a regular step: the time of missing values, for which the one before has stood in."""
    ended_ms: int | None
    """When it ended, if the others went on."""


@dataclass
class Summary:
    rows_read: int = 0
    """Rows other than the headers: those of the table, and those skipped."""
    skipped: dict[str, Tally] = field(default_factory=dict)
    """Rows, by a reason that is worded for the user."""
    blank_or_text: dict[str, Tally] = field(default_factory=dict)
    """Cells of the table that hold no number, by column."""
    files: list[FileSummary] = field(default_factory=list)
    exchanges: dict[int, list[int]] = field(default_factory=dict)
    """By wanted column, the times from which its rows are of another meter."""
    values_used: int = 0
    carried: dict[str, Carried] = field(default_factory=dict)
    """These two are filled where signals are joined by time."""

    def skip(self, reason: str, path: Path, lines: Ints | list[int]) -> None:
        if len(lines):
            self.rows_read += len(lines)
            self.skipped.setdefault(reason, Tally()).add(path, lines)
