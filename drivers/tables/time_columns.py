"""Which of a file's columns hold the time."""

from pathlib import Path

from .header import Header, plain
from .model import TableError
from .stamps import form_of, is_time_of_day

_TIME_OF_DAY = {"time", "zeit", "uhrzeit", "heure", "czas", "godzina", "tid", "час", "время"}


def find_times(path: Path, header: Header, values: list[int | None], time_column: str | None) -> tuple[list[int], str]:
    """The place of the time, or those of the date and the time of day, and their form."""
    if time_column is None:
        # A sheet's table need not begin in column A.
        times = [next(place for place, name in enumerate([*header.names, "end"]) if name or any(header.column(place)))]
    else:
        times = _named(path, header, time_column)
    if len(times) == 2 and form_of(header.column(times[0])) is None and form_of(header.column(times[1])):
        times.reverse()
    form = form_of(header.column(times[0]))
    if form is None or times[0] in values:
        raise _no_times(path, header, times[0], values)
    if len(times) == 1 and form != "epoch" and times[0] + 1 not in values and _time_follows(header, times[0]):
        times.append(times[0] + 1)
    return times, form


def _named(path: Path, header: Header, time_column: str) -> list[int]:
    whole = header.find(time_column, path) is not None
    places = []
    for name in [time_column] if whole else time_column.split(",", 1):
        if (place := header.find(name, path)) is None:
            raise TableError.at(path, header.line, f"--time: {header.lacks(name.strip())}")
        places.append(place)
    return places


def _time_follows(header: Header, place: int) -> bool:
    if place + 1 >= len(header.names):
        return False
    dates = [cell for cell in header.column(place) if cell[:1].isdigit()]
    if any(":" in cell and not cell.endswith((" 00:00", " 0:00", "00:00:00")) for cell in dates):
        return False
    following = header.column(place + 1)
    named = plain(header.names[place + 1]) in _TIME_OF_DAY
    if is_time_of_day(following).any():
        # In a daily archive such a column may be the hours run.
        return named or len(set(dates)) < len(dates)
    return named and any(cell.startswith(("0.", "0,")) for cell in following)


def _no_times(path: Path, header: Header, place: int, values: list[int | None]) -> TableError:
    others = (
        name
        for forms in (("text",), ("epoch", "Excel"))
        for other, name in enumerate(header.names)
        if name and other not in values and form_of(header.column(other)) in forms
    )
    if name := next(others, None):
        cure = f'did you mean --time "{name}"?'
    else:
        cure = "name the right column with --time, or write times such as 2025-01-31 14:00 or 31.01.2025 14:00"
    cells = header.column(place)
    row = next((row for row, cell in enumerate(cells) if any(map(str.isdigit, cell))), 0)
    own = header.names[place] if place < len(header.names) else ""
    return TableError.at(path, header.line + 1 + row, f"'{cells[row]}' in column '{own}' is not a time; {cure}")
