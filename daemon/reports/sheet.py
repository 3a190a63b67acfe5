"""What the statements of a report share with its table of free signals."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from ..language.words import Words
from .columns import Column
from .intervals import Interval, reason_of, with_own_marks
from .report import Figures, Report


@dataclass
class Sheet(ABC):
    """A titled table with a row for each interval, and one for their total."""

    report: Report
    words: Words
    shared_intervals: list[Interval]

    @property
    @abstractmethod
    def _shown(self) -> list[Figures]:
        """The figures in its table. The first are what it is about."""

    @property
    @abstractmethod
    def title(self) -> str: ...

    @abstractmethod
    def _columns(self) -> list[Column]: ...

    @abstractmethod
    def head(self) -> Iterator[tuple[str, str]]: ...

    @abstractmethod
    def notes(self) -> Iterator[str]: ...

    @cached_property
    def columns(self) -> list[Column]:
        """The first is what the sheet is about."""
        return self._columns()

    @cached_property
    def intervals(self) -> list[Interval]:
        return with_own_marks(self.shared_intervals, self._shown)

    def warnings(self) -> Iterator[str]:
        words = self.words
        if self.report.settings.simulated:
            yield words("Simulated data, not for billing")
        end = self._shown[0]["total"]["end"]
        if end != self.report.calendar.iso(self.report.stop):
            yield words("Unfinished period: figures up to {time}", time=words.time(datetime.fromisoformat(end)))

    def _period(self, first: int, last: int) -> tuple[str, str]:
        start, stop = (self.words.time(self.report.calendar.local(time)) for time in (first, last))
        return self.words("Period"), f"{start} – {stop} ({self.report.settings.timezone})"

    def corrections(self) -> Iterator[str]:
        words = self.words
        local = self.report.calendar.local
        for correction in self.report.history.corrections:
            yield words(
                "{start} – {stop} ({hours} h), corrected {booked}: {reason}",
                start=words.time(local(correction.hours[0])),
                stop=words.time(local(correction.stop)),
                hours=len(correction.hours),
                booked=words.time(local(correction.stored)),
                reason=reason_of(correction, words) + (f" ({correction.by})" if correction.by else ""),
            )

    def seal(self) -> str:
        """The chain's head: a later ledger must still hold this record with this hash."""
        head = self.report.head
        return self.words("Ledger record {record}, SHA-256 {hash}", record=head.record, hash=head.hash)

    def made(self) -> str:
        return self.words(
            "Made {time} by heatledger", time=self.words.time(self.report.calendar.local(self.report.made))
        )
