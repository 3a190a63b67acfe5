"""Dates and times as they are written, turned into milliseconds on the clock that wrote them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import Cells, floats, matches, tidy, to_cells
from .model import Floats, Ints, Mask, TableError

DAY = 86_400_000
_EXCEL_1970 = 25_569
_EXCEL_DAYS = (29_221, 73_051)  # 1980 to 2100, as are the epoch's limits: other numbers are not taken for times
_EPOCH_SECONDS = (315_532_800, 4_102_444_800)
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:length]: number for number, name in enumerate(_NAMES.split(), 1) for length in (3, 4, 9)}

_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)? *(?P<half>[ap]m)? *"
    r"(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<east>\d\d?):?(?P<east_minute>\d\d)?)?"
)
_DATE = r"(?P<a>\d{1,4})(?P<mark>[-./ ]) ?(?P<b>\d\d?|[a-z]{3,9})[-./ ] ?(?P<c>\d{1,4})"
_STAMP = rf"^{_DATE}(?:[t ,_]+{_CLOCK})?$"
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+(Z|[-+][\d:]+)?")
_PACKED_DATE = r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)"
_RESPELLINGS = [
    (r"^([a-z]{3,9})\.? (\d\d?),? (\d{4})", r"\2 \1 \3"),
    (rf"^{_PACKED_DATE}[t _]?(\d\d)(\d\d)(\d\d)(z?)$", r"\1-\2-\3 \4:\5:\6\7"),
    (rf"^{_PACKED_DATE}[t _]?(\d\d)(\d\d)$", r"\1-\2-\3 \4:\5"),
    (rf"^{_PACKED_DATE}($|[t ]\d\d?:)", r"\1-\2-\3\4"),
]
_SERIAL = r"^\d+([.,]\d+)?([eE]\+?\d+)?$"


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


class _Parts:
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

    def clock(self) -> Stamps:
        hour, minute, second = map(self.number, ("hour", "minute", "second"))
        thousandths = pc.utf8_slice_codeunits(pc.ascii_rpad(self.text("fraction"), 3, "0"), 0, 3)
        twelve = self.length("half") > 0
        valid = self.valid & (minute < 60) & (second < 60) & ~(twelve & (hour > 12))
        hour = np.where(twelve, hour % 12 + 12 * self.equals("half", "pm"), hour)
        ms = ((hour * 60 + minute) * 60 + second) * 1000 + pc.cast(thousandths, pa.int64()).to_numpy()
        east = (self.number("east") * 60 + self.number("east_minute")) * 60_000
        valid &= (ms <= DAY) & (east <= 14 * 3_600_000)
        absolute = self.length("utc") + self.length("sign") > 0
        return Stamps(ms - np.where(self.equals("sign", "-"), -east, east), absolute, valid)


class _Dates(_Parts):
    """Three parts a, b and c, and perhaps a time of day."""

    def __init__(self, cells: Cells) -> None:
        cells = pc.ascii_lower(tidy(cells))
        if matches(cells, r"^([a-z]|\d{8})").any():
            for written, usual in _RESPELLINGS:
                cells = pc.replace_substring_regex(cells, written, usual)
        super().__init__(cells, _STAMP)
        middle = self.text("b").dictionary_encode()
        words = middle.dictionary.to_pylist()
        codes = middle.indices.to_numpy()
        self.a = self.number("a")
        self.c = self.number("c")
        self.b = np.array([int(word) if word.isdigit() else _MONTHS.get(word, 0) for word in words], np.int64)[codes]
        self.year_first = self.length("a") == 4
        self.valid = self.valid & (self.year_first | np.isin(self.length("c"), (2, 4)))
        self.swappable = self.valid & ~self.year_first & (self.length("b") <= 2)
        self.open = self.swappable & ~self.equals("mark", ".")
        self.short_year = self.length("c") == 2

    def order(self) -> str | None:
        """The order of day and month in the first date that shows it. 24/01/31 does not, as 24 may be its year."""
        day_first = self.open & (self.a > 12) & (self.a <= 31) & (self.b <= 12) & ~self.short_year
        month_first = self.open & (self.b > 12) & (self.b <= 31) & (self.a <= 12)
        if not (telling := day_first | month_first).any():
            return None
        return "day-first" if day_first[telling.argmax()] else "month-first"


def _serials(cells: Cells) -> Floats:
    try:
        floats(cells[:20])
        return floats(cells)
    except pa.ArrowInvalid:
        cells = tidy(cells)
        return floats(pc.replace_substring(cells, ",", "."), matches(cells, _SERIAL))


def _excel_days(numbers: Floats) -> Mask:
    return (numbers >= _EXCEL_DAYS[0]) & (numbers < _EXCEL_DAYS[1])


def _epoch_ms(numbers: Floats) -> Floats:
    """Convert Unix times to ms. Their size tells seconds, ms, µs and ns apart; any other size gives NaN."""
    ms = np.full(len(numbers), np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        fits = (numbers >= _EPOCH_SECONDS[0] * per_second) & (numbers < _EPOCH_SECONDS[1] * per_second)
        ms[fits] = np.rint(numbers[fits] * (1000 / per_second))
    return ms


def form_of(sample: list[str]) -> str | None:
    """The form of most of a column's times: "text", "epoch" or "Excel"; None if it holds none."""
    cells = to_cells(sample)
    text = _Dates(cells).valid
    # 2024013110 is more likely an hour in 2024 than a second in 2034.
    hours = matches(tidy(cells), rf"^{_PACKED_DATE}([01]\d|2[0-4])$")
    numbers = np.where(text, np.nan, _serials(cells))
    epoch = np.isfinite(_epoch_ms(numbers))
    counts = {"text": text.sum(), "epoch": epoch.sum() * (epoch & ~hours).any(), "Excel": _excel_days(numbers).sum()}
    return max(counts, key=lambda form: counts[form]) if any(counts.values()) else None


def is_time_of_day(sample: list[str]) -> Mask:
    return matches(pc.ascii_lower(tidy(to_cells(sample))), f"^{_CLOCK}$")


class StampReader:
    """Reads one file's times. `whole_file` gives its column of dates anew."""

    def __init__(self, path: Path, form: str, order: str | None, whole_file: Callable[[], Iterable[Cells]]) -> None:
        self.form = form
        self.order = order
        self._path = path
        self._whole_file = whole_file
        self._decimals = 4

    def read(self, lines: Ints, dates: Cells, times: Cells | None = None) -> Stamps:
        if self.form == "text":
            stamps = self._read_iso(dates) or self._read_text(dates, lines)
        elif self.form == "epoch":
            ms = _epoch_ms(_serials(dates))
            stamps = Stamps(np.nan_to_num(ms).astype(np.int64), np.ones(len(ms), bool), np.isfinite(ms))
        else:
            days = _serials(dates)
            stamps = self._read_days(dates, days, _excel_days(days))
            stamps.ms -= _EXCEL_1970 * DAY
        if times is not None:
            clock = self._read_clock(times)
            valid = stamps.valid & ~stamps.absolute & clock.valid
            stamps = Stamps(stamps.ms // DAY * DAY + clock.ms, clock.absolute, valid)
        # An unset clock shows 1970 or earlier.
        stamps.valid &= (stamps.ms >= _EPOCH_SECONDS[0] * 1000) & (stamps.ms < _EPOCH_SECONDS[1] * 1000)
        return stamps

    def _read_iso(self, cells: Cells) -> Stamps | None:
        """The quick way, for a block of nothing but ISO times of one kind."""
        if not (first := _ISO.fullmatch(cells[0].as_py())):
            return None
        try:
            micro = pc.cast(cells, pa.timestamp("us", "UTC" if first[1] else None)).cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            return None
        return Stamps(micro // 1000, np.full(len(micro), bool(first[1])), np.ones(len(micro), bool))

    def _read_text(self, cells: Cells, lines: Ints) -> Stamps:
        dates = _Dates(cells)
        if self.order is None and (doubtful := dates.open & (dates.a != dates.b)).any():
            self.order = dates.order() or next(filter(None, (_Dates(c).order() for c in self._whole_file())), None)
            if self.order is None:
                row = int(doubtful.argmax())
                raise TableError.at(
                    self._path,
                    lines[row],
                    f"'{cells[row]}' may begin with the day or the month, and no other date in the file settles it; "
                    "give --date-order day-first or --date-order month-first",
                )
        swap = dates.swappable & (self.order == "month-first")
        year = np.where(dates.year_first, dates.a, dates.c + 2000 * dates.short_year)
        month = np.where(swap, dates.a, dates.b)
        day = np.where(dates.year_first, dates.c, np.where(swap, dates.b, dates.a))
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
        stamps = dates.clock()
        stamps.valid &= (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
        stamps.ms += days.astype(np.int64) * DAY
        return stamps

    def _read_clock(self, cells: Cells) -> Stamps:
        stamps = _Parts(pc.ascii_lower(tidy(cells)), f"^{_CLOCK}$").clock()
        if stamps.valid.any():
            return stamps
        days = _serials(cells)
        return self._read_days(cells, days, (days >= 0) & (days <= 1))

    def _read_days(self, cells: Cells, days: Floats, valid: Mask) -> Stamps:
        """Days with a fraction, as the whole minute or second that was rounded to those digits, if there is one."""
        decimals = _Parts(cells, r"[.,](?P<digits>\d+)").length("digits")
        self._decimals = max(self._decimals, int(decimals[valid].max(initial=0)))
        slack = max(0.501 * DAY * 10.0**-self._decimals, 1)
        exact = np.where(valid, days, 0) * DAY
        ms = np.rint(exact)
        for step in (1000, 60_000):
            whole = np.rint(exact / step) * step
            ms = np.where(np.abs(whole - exact) <= slack, whole, ms)
        return Stamps(ms.astype(np.int64), np.zeros(len(ms), bool), valid)
