"""A report's table of free signals, in the reader's language."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...calc.messages import phrases
from ..language.alarms import unit_sign
from ..language.numbers import decimals_for_digits
from ..language.words import UNITS, Words
from .columns import Column
from .intervals import intervals_of
from .report import Figures, Report
from .sheet import Sheet

_TITLES = phrases({"mean": "mean", "least": "least", "greatest": "greatest"})
_DIGITS = 4
_MOST_DECIMALS = 9
_MOST_ON_SHEET = 1000
"""A spreadsheet has room for 16,384 columns, and each signal takes four."""


@dataclass
class SignalSheet(Sheet):
    names: list[str]

    @property
    def _shown(self) -> list[Figures]:
        return [dict(self.report.signals[name]) for name in self.names]

    @property
    def title(self) -> str:
        return self.words("Signals")

    def head(self) -> Iterator[tuple[str, str]]:
        yield self.words("Site"), self.report.settings.name
        yield self._period(int(self.report.edges[0]), self.report.stop)

    def notes(self) -> Iterator[str]:
        yield self.words("Means are weighted by time, and cover only good readings. A dash: not measured.")

    def of_one(self, name: str) -> "SignalSheet":
        return SignalSheet(self.report, self.words, self.shared_intervals, [name])

    def _columns(self) -> list[Column]:
        words = self.words
        by_signal = {name: [*own["rows"], own["total"]] for name, own in zip(self.names, self._shown, strict=True)}
        with_seconds = any(round(row["covered_s"]) % 60 for rows in by_signal.values() for row in rows)
        columns: list[Column] = []
        for name, rows in by_signal.items():
            unit = _printed_unit(self.report.signals[name]["unit"], words)
            largest = max(abs(rows[-1][key] or 0.0) for key in _TITLES)
            decimals = min(decimals_for_digits(largest, _DIGITS), _MOST_DECIMALS) if largest else 0
            columns += (
                Column(name, words(_TITLES[key]), unit, [row[key] for row in rows], decimals) for key in _TITLES
            )
            hours = [row["covered_s"] / 3600 for row in rows]
            columns.append(Column(name, words("covered"), words("h"), hours, 4, "hours", with_seconds=with_seconds))
        return columns


def _printed_unit(unit: str, words: Words) -> str:
    return unit_sign(words(unit) if unit in UNITS else unit)


def signal_sheets(report: Report) -> list[SignalSheet]:
    """None for a report without free signals, and nearly always one otherwise."""
    names = list(report.signals)
    if not names:
        return []
    words = Words(report.language, report.request.decimal_comma)
    intervals = intervals_of(report, words)
    firsts = range(0, len(names), _MOST_ON_SHEET)
    return [SignalSheet(report, words, intervals, names[first : first + _MOST_ON_SHEET]) for first in firsts]
