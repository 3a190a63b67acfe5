"""Telling a file of long form, in which a row holds a tag, a time and one value."""

from collections.abc import Collection
from pathlib import Path

from .cells import to_cells
from .header import Header, plain
from .model import TableError, TableOptions
from .numbers import is_number
from .stamps import form_of

_TAGS = ["entity id", "field", "varname", "tag", "tagname", "tag name", "name", "variable", "signal", "point", "тег"]
_VALUES = ["value", "state", "varvalue", "realvalue", "wert", "messwert", "valeur", "wartość", "значення", "значение"]
_TIMES = ["time", "timestamp", "timestring", "last changed", "datetime", "date", "zeit", "час", "время"]
_UNITS = {"unit", "units", "unit of measurement", "uom", "engunit", "eng units", "einheit", "одиниця", "единица"}
USUAL_HEADERS = [*_TAGS, *_VALUES, *_TIMES]


def find_tags_and_values(
    path: Path, header: Header, tags: Collection[str], options: TableOptions
) -> tuple[int, int] | None:
    """The places of the tags and of the values, or None if the file is not of long form."""
    wanted = set(map(plain, tags))
    places = range(len(header.names))
    named_value = [place for place in places if plain(header.names[place]) in _VALUES]
    if options.names:
        holders = [_flagged(path, header, "--names", options.names)]
    else:
        counts = [len(wanted.intersection(map(plain, header.column(place)))) for place in places]
        holders = [place for place in places if counts[place] == max(counts) > 0]
        if not holders and (named_value or options.values):
            # A file that is sorted by tag may begin with tags that the site does not use.
            holders = [place for place in places if plain(header.names[place]) in _TAGS]
    if not holders and not options.values:
        return None
    if len(holders) != 1:
        raise TableError.at(path, header.line, "it is not plain which column holds the tags; name it with --names")
    if options.values:
        return holders[0], _flagged(path, header, "--values", options.values)
    numeric = [place for place in places if place != holders[0] and _holds_numbers(header.column(place))]
    # Beside a column of values, 'state' is more likely their quality.
    values = [place for place in named_value if plain(header.names[place]) != "state"]
    values = values or [place for place in named_value if place in numeric or not numeric] or numeric
    if len(values) != 1:
        choice = "".join(f"; it may be '{header.names[place]}'" for place in values[:5])
        raise TableError.at(
            path,
            header.line,
            f"the tags are in '{header.names[holders[0]]}', but it is not plain which column holds their values"
            f"{choice}; name it with --values",
        )
    return holders[0], values[0]


def time_column_of(header: Header, taken: Collection[int]) -> str | None:
    """The name of the column of times, which in long form is seldom the first."""
    forms = {place: form_of(header.column(place)) for place in range(len(header.names)) if place not in taken}
    names = [header.names[place] for place, form in forms.items() if form == "text"]
    names = names or [header.names[place] for place, form in forms.items() if form]
    return "_time" if "_time" in names else next(iter(names), None)


def names_time(header: Header) -> bool:
    return any(plain(name) in _TIMES for name in header.names)


def unit_place(header: Header) -> int | None:
    return next((place for place, name in enumerate(header.names) if plain(name) in _UNITS), None)


def _flagged(path: Path, header: Header, flag: str, name: str) -> int:
    place = header.find(name, path)
    if place is None:
        raise TableError.at(path, header.line, f"{flag}: {header.lacks(name)}")
    return place


def _holds_numbers(cells: list[str]) -> bool:
    return bool(cells) and bool(is_number(to_cells(cells)).any()) and form_of(cells) not in ("text", "epoch")
