"""The `exports` section of the site file: reports that the daemon writes by itself."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator

from ..base import Context, FilePath, Mistake, Model, Name
from ..language import LanguageKey
from ..plant.circuit import CircuitNames
from ..plant.signal import Date

Interval = Literal["hour", "day", "month"]
_LENGTHS = ("hour", "day", "month")


def _fits_file_name(name: str) -> str:
    if re.search(r'[/:*?"<>|]|^\.', name):
        raise ValueError('its files are named after it, so it may not start with a dot or hold any of / : * ? " < > |')
    return name


ExportName = Annotated[Name, AfterValidator(_fits_file_name)]


class Export(Model):
    every: Interval
    """The period that each file covers."""
    folder: FilePath
    """Where the files go; relative to the site file."""
    format: Literal["pdf", "xlsx", "csv", "json", "table"] = "pdf"
    by: Interval | None = None
    """What a row covers; by default days for a month, and otherwise hours."""
    circuits: CircuitNames = ()
    """All if left out, and then the free signals too."""
    language: LanguageKey | None = None
    energy_unit: Literal["GJ", "Gcal", "MWh"] | None = None
    decimal_comma: bool = False
    since: Date | None = None
    """No period that ends by this day's start is written. If left out, all that the ledger holds are."""

    @property
    def rows(self) -> Interval:
        return self.by or ("day" if self.every == "month" else "hour")

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.by and _LENGTHS.index(self.by) > _LENGTHS.index(self.every):
            yield "by", f"a row cannot be longer than the file's period, which is one {self.every}"
        if self.since and not 1971 <= self.since.year <= 2200:
            yield "since", "should lie between the years 1971 and 2200"
