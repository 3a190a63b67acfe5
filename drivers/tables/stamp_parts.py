"""Text cells cut into the parts of a date and a time."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import Cells, matches, tidy
from .model import Ints, Mask
from .spellings import ENGLISH_MONTHS, respell

HOUR = 3_600_000
DAY = 24 * HOUR

_CLOCK = (
    r"(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?)? *(?P<half>[ap]m)? *"
    r"(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<east>\d\d?):?(?P<east_minute>\d\d)?)?(?: @(?P<zone>[a-z/_-]+))?"
)
_DATE = r"(?P<a>\d{1,4})(?P<mark>[-./ ]) ?(?P<b>\d\d?|MONTH)[-./ ] ?(?P<c>\d{1,4})"
_STAMP = rf"^{_DATE}(?:[t ,_]+{_CLOCK})?(?P<interval>~(?P<until>\d*))?$".replace("MONTH", "|".join(ENGLISH_MONTHS))


@dataclass
class Stamps:
    ms: Ints
    """Since 1970: in UTC where `absolute`, else on the local clock."""
    absolute: Mask
    valid: Mask


def _cut_alike(cells: Cells, pattern: str) -> pa.StructArray | None:
    """The quick way, for cells that differ only in their digits: each group lies where it does in the first."""
    if not len(cells) or not (first := re.search(pattern, cells[0].as_py(), re.ASCII)) or not first.string.isascii():
        return None
    width = len(first.string)
    if (pc.binary_length(cells).to_numpy() != width).any():
        return None
    fixed = cells.cast(pa.binary(width))
    letters = np.frombuffer(fixed.buffers()[1], np.uint8, len(fixed) * width, fixed.offset * width).reshape(-1, width)
    is_digit = letters - ord("0") < 10
    if not ((letters == letters[0]) | (is_digit & is_digit[0])).all():
        return None
    names = list(first.re.groupindex)
    groups = [pc.binary_slice(fixed, *(max(end, 0) for end in first.span(name))).cast(pa.string()) for name in names]
    return pa.StructArray.from_arrays(groups, names)


class Parts:
    """The named groups of a pattern, in each cell."""

    def __init__(self, cells: Cells, pattern: str) -> None:
        self._groups = _cut_alike(cells, pattern) or pc.extract_regex(cells, pattern)
        self.valid: Mask = self._groups.is_valid().to_numpy(zero_copy_only=False)

    def text(self, name: str) -> Cells:
        return pc.struct_field(self._groups, name).fill_null("")

    def length(self, name: str) -> Ints:
        return np.asarray(pc.binary_length(self.text(name)).to_numpy(), dtype=np.int64)

    def equals(self, name: str, text: str) -> Mask:
        return np.asarray(pc.equal(self.text(name), text).to_numpy(zero_copy_only=False))

    def number(self, name: str) -> Ints:
        return np.asarray(pc.cast(pc.ascii_lpad(self.text(name), 1, "0"), pa.int64()).to_numpy())


class Dates(Parts):
    """Three parts a, b and c, and perhaps a time of day, a zone's name and the mark of an interval."""

    def __init__(self, cells: Cells) -> None:
        cells = pc.ascii_lower(tidy(cells))
        super().__init__(cells, _STAMP)
        # What follows the dash in 13-14 is never an offset.
        unusual = ~self.valid | ((self.length("minute") == 0) & (self.length("sign") > 0))
        if unusual.any() and (unusual := unusual & matches(cells, r"\d")).any():
            super().__init__(pc.replace_with_mask(cells, pa.array(unusual), respell(cells.filter(unusual))), _STAMP)
        middle = self.text("b").dictionary_encode()
        months = [int(word) if word.isdigit() else ENGLISH_MONTHS.get(word, 0) for word in middle.dictionary.tolist()]
        self.a = self.number("a")
        self.b = np.array(months, np.int64)[middle.indices.to_numpy()]
        self.c = self.number("c")
        self.year_first = self.length("a") == 4
        self.valid = self.valid & (self.year_first | np.isin(self.length("c"), (2, 4)))
        self.swappable = self.valid & ~self.year_first & (self.length("b") <= 2)
        self.open = self.swappable & ~self.equals("mark", ".")
        self.short_year = self.length("c") == 2
        self.interval = self.valid & (self.length("interval") > 0)
        self.has_clock = self.valid & (self.length("hour") > 0)
        self.bare_hour = self.has_clock & (self.length("minute") + self.length("half") == 0) & ~self.interval

    def order(self) -> str | None:
        """The order of day and month in the first date that shows it. 24/01/31 does not, as 24 may be its year."""
        day_first = self.open & (self.a > 12) & (self.a <= 31) & (self.b <= 12) & ~self.short_year
        month_first = self.open & (self.b > 12) & (self.b <= 31) & (self.a <= 12)
        if not (telling := day_first | month_first).any():
            return None
        return "day-first" if day_first[telling.argmax()] else "month-first"

    def days(self, order: str | None) -> Stamps:
        """The start of each date."""
        swap = self.swappable & (order == "month-first")
        year = np.where(self.year_first, self.a, self.c + 2000 * self.short_year)
        month = np.where(swap, self.a, self.b)
        day = np.where(self.year_first, self.c, np.where(swap, self.b, self.a))
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
        valid = self.valid & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
        return Stamps(days.astype(np.int64) * DAY, np.zeros(len(valid), bool), valid)

    def clock(self) -> Stamps:
        """The time since the start of the date, less its offset from UTC."""
        hour, minute, second = map(self.number, ("hour", "minute", "second"))
        thousandths = pc.utf8_slice_codeunits(pc.ascii_rpad(self.text("fraction"), 3, "0"), 0, 3)
        twelve = self.length("half") > 0
        valid = self.valid & (minute < 60) & (second < 60) & ~(twelve & (hour > 12))
        hour = np.where(twelve, hour % 12 + 12 * self.equals("half", "pm"), hour)
        ms = ((hour * 60 + minute) * 60 + second) * 1000 + pc.cast(thousandths, pa.int64()).to_numpy()
        east = (self.number("east") * 60 + self.number("east_minute")) * 60_000
        valid &= (ms <= DAY + HOUR * self.bare_hour) & (east <= 14 * HOUR)
        absolute = self.length("utc") + self.length("sign") > 0
        return Stamps(ms - np.where(self.equals("sign", "-"), -east, east), absolute, valid)


def times_of_day(cells: Cells) -> Dates:
    """Cells that hold no date, read as if they followed one."""
    return Dates(pc.binary_join_element_wise("1970-01-01", tidy(cells), " "))
