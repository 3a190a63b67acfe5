"""Which of a file's columns hold the time."""

import re
from pathlib import Path

from .cells import to_cells
from .header import Header, plain
from .model import TableError
from .stamp_parts import Dates
from .stamps import form_of, is_time_of_day

_TIME_OF_DAY = {"time", "zeit", "uhrzeit", "heure", "czas", "godzina", "tid", "час", "время", "aika", "klo", "hora"}
_HOUR = {"hour", "hr", "h", "hh", "he", "stunde", "std", "година", "год", "tunti", "timme", "uur", "ora", "hodina"}
_YEAR = {"year", "yyyy", "jahr", "année", "año", "anno", "jaar", "år", "vuosi", "rok", "рік", "год"}
_MONTH = {"month", "mm", "monat", "mois", "mes", "mese", "maand", "månad", "måned", "kuukausi", "miesiąc", "місяць"}
_MONTH |= {"měsíc", "месяц"}
_DAY = {"day", "dd", "tag", "jour", "día", "giorno", "dag", "päivä", "dzień", "den", "день", "число"}
_MINUTE = {"minute", "min", "minuto", "minuut", "minut", "minuutti", "minuta", "хвилина", "хв", "минута"}
_SECOND = {"second", "sec", "sekunde", "seconde", "секунда"}
_STAMP = {"time", "timestamp", "ts", "datetime", "date", "epoch"}


def find_times(path: Path, header: Header, values: list[int | None], time_column: str | None) -> tuple[list[int], str]:
    """The places of the time's parts, the largest first, and their form: "parts" if the year has a column."""
    free = [place for place in range(len(header.names)) if place not in values]
    if time_column is not None:
        times = _named(path, header, time_column)
        if len(times) > 1 and _holds(header, times[0], 1980, 2099):
            return times, "parts"
        if parts := _date_parts(header, times):
            return parts, "parts"
    else:
        # A sheet's table need not begin in column A.
        first = next(place for place, name in enumerate([*header.names, "end"]) if name or any(header.column(place)))
        place = _plain_time(header, first, free)
        if place is None and (parts := _date_parts(header, free)):
            return parts, "parts"
        times = [first if place is None else place]
    if len(times) == 2 and form_of(header.column(times[0])) is None and form_of(header.column(times[1])):
        times.reverse()
    form = form_of(header.column(times[0]))
    if form is None or times[0] in values:
        raise _no_times(path, header, times[0], values)
    if len(times) == 1 and form != "epoch":
        times += _time_of_day(header, times[0], free)
    return times, form


def _named(path: Path, header: Header, time_column: str) -> list[int]:
    names = [time_column]
    if header.find(time_column, path) is None:
        names = time_column.split(",", 1)
        if header.find(names[-1], path) is None:
            names = time_column.split(",")
    places = []
    for name in names:
        if (place := header.find(name, path)) is None:
            raise TableError.at(path, header.line, f"--time: {header.lacks(name.strip())}")
        places.append(place)
    return places


def _word(header: Header, place: int) -> str:
    """The first word of a column's name: "time" of "Time (UTC)"."""
    words = re.findall(r"[^\W\d]+", plain(header.names[place]))
    return words[0] if words else ""


def _figures(header: Header, place: int) -> list[str]:
    return [cell for cell in header.column(place) if any(map(str.isdigit, cell))]


def _holds(header: Header, place: int, low: int, high: int) -> bool:
    """Whether most of a column is whole numbers from `low` to `high`."""
    cells = _figures(header, place)
    return 2 * sum(cell.isdecimal() and len(cell) < 5 and low <= int(cell) <= high for cell in cells) > len(cells)


def _varies(header: Header, place: int) -> bool:
    cells = _figures(header, place)
    return len(set(cells[len(cells) // 4 :])) > 1


def _dated(header: Header, places: list[int]) -> list[int]:
    """The columns that are mostly dates, the likeliest time of the rows first."""
    dated = []
    for place in places:
        cells = _figures(header, place)
        if cells and 2 * Dates(to_cells(cells)).valid.sum() > len(cells):
            dated.append(place)
    return sorted(dated, key=lambda place: (header.names[place] != "_time", not _varies(header, place)))


def _plain_time(header: Header, first: int, free: list[int]) -> int | None:
    """The first column, unless it is no time and another leaves no doubt."""
    form = form_of(header.column(first)) if first in free else None
    if form == "text" and header.names[first] != "_start":
        return first
    # A meter's number can look like a day of Excel's.
    if form and form != "text" and (_varies(header, first) or _word(header, first) in _STAMP):
        return first
    dated = _dated(header, free)
    if len(dated) == 1 or (dated and header.names[dated[0]] == "_time"):
        return dated[0]
    if len(varying := [place for place in dated if _varies(header, place)]) == 1:
        return varying[0]
    numbered = [place for place in free if plain(header.names[place]) in _STAMP and form_of(header.column(place))]
    if len(numbered) == 1 and not dated:
        return numbered[0]
    return first if form else None


def _called(header: Header, places: list[int], *kinds: set[str]) -> list[int]:
    """One column of each kind in turn, up to the first kind that is absent."""
    found: list[int] = []
    for names in kinds:
        matching = [place for place in places if place not in found and _word(header, place) in names]
        # "Min T1" is no minute, and "Hour meter" no hour.
        matching = [place for place in matching if names & _TIME_OF_DAY or " " not in plain(header.names[place])]
        if not matching:
            break
        found.append(matching[0])
    return found


def _date_parts(header: Header, places: list[int]) -> list[int]:
    parts = _called(header, places, _YEAR, _MONTH, _DAY)
    if len(parts) < 2 or not _holds(header, parts[0], 1980, 2099):
        return []
    if len(parts) == 3:
        rest = [place for place in places if place not in parts]
        dates = list(zip(*map(header.column, parts), strict=True))
        if len(set(dates)) < len(dates):
            parts += _with_minutes(header, _called(header, rest, _HOUR | _TIME_OF_DAY), rest)
    return parts


def _with_minutes(header: Header, hour: list[int], free: list[int]) -> list[int]:
    if not hour or not _holds(header, hour[0], 0, 25):
        return hour
    return hour + [place for place in _called(header, free, _MINUTE, _SECOND) if _holds(header, place, 0, 59)]


def _time_of_day(header: Header, date: int, free: list[int]) -> list[int]:
    """The columns that complete a column of plain dates."""
    dates = _figures(header, date)
    if any(":" in cell and not cell.endswith((" 00:00", " 0:00", "00:00:00")) for cell in dates):
        return []
    repeated = len(set(dates)) < len(dates)
    for place in sorted(free, key=lambda place: (place != date + 1, abs(place - date))):
        if place == date:
            continue
        cells = [cell for cell in _figures(header, place) if not re.fullmatch(r"[Tt]\d", cell)]  # T1 is a tag
        beside = abs(place - date) == 1
        named = plain(header.names[place]) in _TIME_OF_DAY and beside
        hinted = _word(header, place) in _TIME_OF_DAY | _HOUR
        # In a daily archive such a column may be the hours run, but then no date has two of them.
        within_days = repeated and len(set(zip(header.column(date), header.column(place), strict=True))) > len(
            set(header.column(date))
        )
        if (beside or hinted) and cells and is_time_of_day(cells).any():
            if named or within_days or (repeated and place == date + 1):
                return [place]
        elif named and any(cell.startswith(("0.", "0,")) for cell in cells):
            return [place]
        elif hinted and within_days and (beside or _holds(header, place, 0, 25)):
            return _with_minutes(header, [place], free)
    return []


def _no_times(path: Path, header: Header, place: int, values: list[int | None]) -> TableError:
    free = [other for other, name in enumerate(header.names) if name and other not in values]
    others = (header.names[other] for other in _dated(header, free) + free if form_of(header.column(other)))
    if name := next(others, None):
        cure = f'did you mean --time "{name}"?'
    else:
        cure = "name the right column with --time, or write times such as 2025-01-31 14:00 or 31.01.2025 14:00"
    cells = header.column(place)
    row = next((row for row, cell in enumerate(cells) if any(map(str.isdigit, cell))), 0)
    own = header.names[place] if place < len(header.names) else ""
    return TableError.at(path, header.line + 1 + row, f"'{cells[row]}' in column '{own}' is not a time; {cure}")
