"""Dates and times as they are written, turned into milliseconds on the clock that wrote them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .cells import Cells, Chunk, floats, matches, tidy, to_cells
from .clock import LocalClock
from .header import Header
from .hour_numbers import HourNumbers
from .intervals import dash_ends_interval, date_of_start, without_end
from .model import Floats, Ints, Mask, TableError, TableOptions
from .stamp_parts import DAY, HOUR, Dates, Parts, Stamps, times_of_day
from .swapped_dates import SwappedDates
from .zones import FileZone

_EXCEL_1970 = 25_569
_EXCEL_DAYS = (29_221, 73_051)  # 1980 to 2100, as are the epoch's limits: other numbers are not taken for times
_EPOCH_SECONDS = (315_532_800, 4_102_444_800)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:[\d:.]+(Z|[-+][\d:]+)?")
_SERIAL = r"^\d+([.,]\d+)?([eE]\+?\d+)?$"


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
    text = Dates(cells).valid
    numbers = _serials(cells)
    epoch = np.isfinite(_epoch_ms(numbers))
    # 2024013110 is more likely an hour in 2024 than a second in 2034, unless other cells can only be seconds.
    counts = {"text": text.sum(), "epoch": epoch.sum(), "Excel": _excel_days(numbers).sum()}
    return max(counts, key=lambda form: counts[form]) if any(counts.values()) else None


def is_time_of_day(sample: list[str]) -> Mask:
    """Which cells are a time of day or an interval of one. A plain number is not, though it may be an hour."""
    cells = tidy(to_cells(sample))
    return np.asarray(times_of_day(cells).has_clock & ~matches(cells, _SERIAL))


def _most(some: Mask, of: Mask) -> bool:
    return bool(2 * (some & of).sum() > of.sum())


class StampReader:
    """Reads one file's times from the columns at `places`. `chunks` gives the file's rows anew."""

    def __init__(
        self,
        path: Path,
        header: Header,
        places: Sequence[int],
        form: str,
        options: TableOptions,
        chunks: Callable[[], Iterable[Chunk]],
    ) -> None:
        self.form = form
        self.order: str | None = options.date_order
        self._path = path
        self._places = places
        self._options = options
        self._chunks = chunks
        self._decimals = 4
        self._zone = FileZone(path, header, places, options)
        self._swapped = SwappedDates(path, order_given=options.date_order is not None)
        self._hours: HourNumbers | None = None
        self._shows_24 = False
        # How the file writes its times is settled once, so that every block of it is read alike.
        self._dash_ends = False
        self._intervals = False
        self._bare_hours = False
        self._clock_form = "text"
        self._learn([to_cells(header.column(place)) for place in places])
        if self._intervals and options.stamped_at_end:
            raise TableError(
                f"{path}: its times are intervals, which say when each row starts; leave out --stamped end"
            )
        if self._bare_hours:
            self._hours = HourNumbers(path, self._zone.zone, options, self._numbered_hours())

    def local_clock(self) -> LocalClock:
        """The clock that turns what `read` gives into UTC."""
        hours_end = self._hours is not None and self._hours.from_one
        at_end = self._options.stamped_at_end
        return LocalClock(self._path, self._zone.zone, at_end or hours_end, HOUR if hours_end and not at_end else 0)

    def read(self, lines: Ints, *columns: Cells) -> Stamps:
        stamps, clock, written = self._read_parts(lines, columns)
        if self._hours:
            self._hours.place(stamps, clock)
        self._shows_24 |= not self._hours and bool((stamps.valid & (clock.ms == DAY) & ~clock.absolute).any())
        stamps = Stamps(stamps.ms + clock.ms, stamps.absolute | clock.absolute, stamps.valid & clock.valid)
        # An unset clock shows 1970 or earlier.
        stamps.valid &= (stamps.ms >= _EPOCH_SECONDS[0] * 1000) & (stamps.ms < _EPOCH_SECONDS[1] * 1000)
        if written is not None:
            date_of_start(stamps, written)
            self._zone.apply_names(stamps, written.text("zone"), lines)
        self._zone.check_notes(stamps, columns[0], lines)
        if self.form != "epoch":
            self._swapped.see(stamps, lines)
        return stamps

    def finish(self) -> None:
        """Refuse what shows only in the file as a whole."""
        self._swapped.check()

    def facts(self) -> dict[str, str | None]:
        """How the times were understood, worded for the summary."""
        rows = None
        if self._intervals:
            rows = "intervals; each row starts where its interval does"
        elif self._hours:
            rows = "hours 1 to 24; hour 1 is 00:00 to 01:00" if self._hours.from_one else "hours 0 to 23"
        elif self._shows_24 and not self._options.stamped_at_end:
            rows = "24:00 starts a row here; if rows bear the end of their interval, give --stamped end"
        return {"date order": self.order, "time zone": self._zone.told, "stamps": rows}

    def _whole_file(self) -> Iterator[tuple[Ints, list[Cells]]]:
        return ((chunk.lines, [chunk.cells[place] for place in self._places]) for chunk in self._chunks())

    def _numbered_hours(self) -> Iterator[tuple[Ints, Ints, Ints]]:
        """The line, day and hour of every row."""
        for lines, columns in self._whole_file():
            days, clock, _ = self._read_parts(lines, columns)
            valid = days.valid & clock.valid
            yield lines[valid], days.ms[valid] // DAY, clock.ms[valid] // HOUR

    def _joined(self, columns: Sequence[Cells]) -> tuple[Cells, Cells | None]:
        """The dates, and the times of day if they stand apart, however many columns each takes."""
        dates, *clock = columns
        if self.form == "parts":
            dates = pc.binary_join_element_wise(*map(tidy, columns[:3]), "-")
            clock = list(columns[3:])
        if len(clock) > 1:
            minutes = (pc.ascii_lpad(tidy(cells), 2, "0") for cells in clock[1:])
            return dates, pc.binary_join_element_wise(tidy(clock[0]), *minutes, ":")
        return dates, clock[0] if clock else None

    def _learn(self, sample: Sequence[Cells]) -> None:
        dates, times = self._joined(sample)
        if times is None and self.form not in ("text", "parts"):
            return
        if times is not None:
            self._clock_form = _clock_form(times)
            if self._clock_form != "text":
                return
        self._dash_ends = dash_ends_interval(dates if times is None else times, self._zone.zone)
        written = self._written(dates, Dates) if times is None else self._written(times, times_of_day)
        timed = written.valid if times is None else written.has_clock
        self._intervals = _most(written.interval, timed)
        self._bare_hours = _most(written.bare_hour, timed)

    def _written(self, cells: Cells, cut: Callable[[Cells], Dates]) -> Dates:
        return cut(without_end(cells) if self._dash_ends else cells)

    def _read_parts(self, lines: Ints, columns: Sequence[Cells]) -> tuple[Stamps, Stamps, Dates | None]:
        """The dates, the times to add to them, and the text that those came from."""
        cells, times = self._joined(columns)
        count = len(cells)
        clock = Stamps(np.zeros(count, np.int64), np.zeros(count, bool), np.ones(count, bool))
        written = None
        if self.form == "epoch":
            ms = _epoch_ms(_serials(cells))
            stamps = Stamps(np.nan_to_num(ms).astype(np.int64), np.ones(count, bool), np.isfinite(ms))
        elif self.form == "Excel":
            days = _serials(cells)
            stamps = self._read_days(cells, days, _excel_days(days))
            stamps.ms -= _EXCEL_1970 * DAY
        elif not (self._intervals or self._bare_hours) and (iso := self._read_iso(cells)):
            stamps = iso
        else:
            dates = self._written(cells, Dates)
            stamps = self._read_dates(dates, cells, lines)
            if times is None:
                written = dates
            else:
                stamps.valid &= ~dates.interval & ~dates.clock().absolute
        if times is not None:
            stamps.valid &= ~stamps.absolute
            stamps.ms = stamps.ms // DAY * DAY
            if self._clock_form == "fraction":
                days = _serials(times)
                return stamps, self._read_days(times, days, (days >= 0) & (days <= 1)), None
            if self._clock_form == "packed":
                times = pc.replace_substring_regex(pc.ascii_lpad(tidy(times), 4, "0"), r"^(\d\d)(\d\d)$", r"\1:\2")
            written = self._written(times, times_of_day)
            stamps.valid &= written.has_clock & (self._clock_form != "decimal hours")
        if written is not None:
            clock = written.clock()
            # A month among hours, or a date among intervals, labels a total.
            clock.valid &= (written.interval == self._intervals) & (written.bare_hour == self._bare_hours)
        return stamps, clock, written

    def _read_iso(self, cells: Cells) -> Stamps | None:
        """The quick way, for a block of nothing but ISO times of one kind."""
        if not (first := _ISO.fullmatch(cells[0].as_py())):
            return None
        try:
            micro = pc.cast(cells, pa.timestamp("us", "UTC" if first[1] else None)).cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            return None
        return Stamps(micro // 1000, np.full(len(micro), bool(first[1])), np.ones(len(micro), bool))

    def _read_dates(self, dates: Dates, cells: Cells, lines: Ints) -> Stamps:
        if self.order is None and (doubtful := dates.open & (dates.a != dates.b)).any():
            orders = (Dates(self._joined(columns)[0]).order() for _, columns in self._whole_file())
            self.order = dates.order() or next(filter(None, orders), None)
            if self.order is None:
                row = int(doubtful.argmax())
                raise TableError.at(
                    self._path,
                    lines[row],
                    f"'{cells[row]}' may begin with the day or the month, and no other date in the file settles it; "
                    "give --date-order day-first or --date-order month-first",
                )
        days = dates.days(self.order)
        self._swapped.see_text(days.ms[days.valid & dates.swappable])
        return days

    def _read_days(self, cells: Cells, days: Floats, valid: Mask) -> Stamps:
        """Days with a fraction, as the whole minute or second that was rounded to those digits, if there is one."""
        decimals = Parts(cells, r"[.,](?P<digits>\d+)").length("digits")
        self._decimals = max(self._decimals, int(decimals[valid].max(initial=0)))
        slack = max(0.501 * DAY * 10.0**-self._decimals, 1)
        exact = np.where(valid, days, 0) * DAY
        ms = np.rint(exact)
        for step in (1000, 60_000):
            whole = np.rint(exact / step) * step
            ms = np.where(np.abs(whole - exact) <= slack, whole, ms)
        return Stamps(ms.astype(np.int64), np.zeros(len(ms), bool), valid)


def _clock_form(cells: Cells) -> str:
    """How a column gives the time of day: as "text", "packed" (1430), a "fraction" of a day or "decimal hours"."""
    cells = tidy(cells)
    numbers = _serials(cells)
    known = np.isfinite(numbers)
    if not _most(known, matches(cells, r"\d")):
        return "text"
    whole = matches(cells, r"^\d{1,4}$")[known].all()
    dotted = matches(cells, r"^\d\d?\.[0-5]\d$")[known].all()
    numbers = numbers[known]
    if whole:
        padded = matches(cells, r"^0\d\d\d$").any()
        return "packed" if (padded or numbers.max() >= 100) and (numbers % 100 < 60).all() else "text"
    hundredths = set(np.rint(numbers % 1 * 100).tolist())
    if numbers.max() <= 1 and not (dotted and hundredths <= {0, 15, 30, 45}):
        return "fraction"
    # 13.50 beside 13.00 is more likely half past one than ten to two.
    return "decimal hours" if 50 in hundredths and hundredths <= {0, 25, 50, 75} else "text"
