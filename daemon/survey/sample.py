"""The beginning of a file, as columns of text with a time for each row."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from ...config.plant.column import HEADER_JOINT
from ...drivers.tables import TableError, TableOptions
from ...drivers.tables.cells import Chunk, Source, to_cells
from ...drivers.tables.header import Header, is_data
from ...drivers.tables.model import Floats, Ints
from ...drivers.tables.numbers import Numbers
from ...drivers.tables.sources import open_source
from ...drivers.tables.stamps import StampReader, form_of
from ...drivers.tables.time_columns import find_times
from . import words

MOST_CELLS = 600_000
_CODE_PAGES = ("cp1252", "cp1251", "cp1250", "cp1257", "cp866")
_WITH_UNIT = re.compile(r"([-+]?\d[\d.,]*)\s*([°%]\S*|[^\W\d]{1,4}\d?(?:/\w+)?)")


@dataclass
class Column:
    name: str
    texts: list[str]
    numbers: Floats
    unit: str
    """As the cells, or a row under the header, state it."""


@dataclass
class Sample:
    path: Path
    detected: dict[str, str]
    time_names: list[str]
    is_time_chosen: bool
    """Whether a replay must be told the column of times."""
    times: Ints
    """In ms: UTC if `is_absolute`, and otherwise as the clock showed them."""
    is_absolute: bool
    columns: list[Column]
    is_whole: bool


def take_samples(path: Path, options: TableOptions) -> list[Sample]:
    """One, or one for each signal if each has a column of times before it."""
    source = _open(path, options)
    header = source.header
    if not any(cell.strip() for row in header.sample for cell in row):
        raise TableError(f"{path} has no rows under its header in line {header.line}")
    named = [place for place, name in enumerate(header.names) if name]
    times = [place for place in named if form_of(header.column(place)) == "text"]
    if not options.time_column and len(times) > 1 and named == [one for time in times for one in (time, time + 1)]:
        return [_sample(path, source, options, [time], "text", [time + 1], is_chosen=False) for time in times]
    chosen = options.time_column or _time_column(header)
    places, form = find_times(path, header, [], chosen)
    others = [place for place in named if place not in places]
    return [_sample(path, source, options, places, form, others, is_chosen=chosen is not None)]


def _sample(
    path: Path, source: Source, options: TableOptions, places: list[int], form: str, others: list[int], is_chosen: bool
) -> Sample:
    """`places` hold the time, and `others` all else that is wanted."""
    header = source.header
    chunks: list[Chunk] = []
    is_whole = True
    for chunk in source.chunks(places, others):
        if sum(len(taken.lines) for taken in chunks) * len(header.names) >= MOST_CELLS:
            is_whole = False
            break
        chunks.append(chunk)
    reader = StampReader(path, header, places, form, options, lambda: chunks)
    stamps = [reader.read(chunk.lines, *(chunk.cells[place] for place in places)) for chunk in chunks]
    valid = np.concatenate([stamp.valid for stamp in stamps])
    if not valid.any():
        raise TableError(f"{path} has no row with a time; name the column of times with --time")
    rows = np.flatnonzero(valid[: _end_of_table(header, chunks, others, valid)])
    return Sample(
        path=path,
        detected=dict(source.detected),
        time_names=[header.names[place] for place in places],
        is_time_chosen=is_chosen,
        times=np.concatenate([stamp.ms for stamp in stamps])[rows],
        is_absolute=bool(np.concatenate([stamp.absolute for stamp in stamps])[rows].all()),
        columns=_columns(path, source, chunks, others, rows, options),
        is_whole=is_whole,
    )


def _open_at_header(path: Path, options: TableOptions) -> Source:
    """With no names to look for, the reader takes the fullest row, which may be a heading or an annotation."""
    source = open_source(path, [], options)
    for cells in reversed(list(takewhile(lambda cells: not is_data(cells), source.header.sample))[:6]):
        names = [cell.strip() for cell in cells if cell.strip()]
        are_units = 2 * sum(bool(words.unit_of(name.strip("[]()"))) for name in names) >= len(names)
        if len(names) > 1 and not are_units and not any(form_of([name]) for name in names):
            return open_source(path, names, options)
    return source


def _full_name(header: Header, place: int) -> str:
    """With the heading above it, where columns stand in groups or are named by their unit alone."""
    names = [name for name in header.names if name]
    is_grouped = len(set(names)) < len(names) or words.unit_of(header.names[place].strip("[]()"))
    return HEADER_JOINT.join(header.levels[place][-2:]) if is_grouped else header.names[place]


def _open(path: Path, options: TableOptions) -> Source:
    """A replay tells a code page by the names that it looks for. Here the names that make most sense tell it."""
    source = _open_at_header(path, options)
    if options.encoding or source.detected.get("encoding") not in ("a code page", *_CODE_PAGES):
        return source

    def sense(candidate: Source) -> int:
        meanings = [words.meaning_of(name) for name in candidate.header.names]
        known = sum(bool(one.quantity) + bool(one.side) + bool(one.unit) for one in meanings)
        return known + sum(bool(words.TIME.search(words.spaced(name))) for name in candidate.header.names)

    return max((_open_at_header(path, replace(options, encoding=page)) for page in _CODE_PAGES), key=sense)


def _time_column(header: Header) -> str | None:
    """None where the reader's own choice, the first column, will do."""
    forms = {place: form_of(header.column(place)) for place, name in enumerate(header.names) if name}
    named = [place for place in forms if forms[place] and words.TIME.search(words.spaced(header.names[place]))]
    written = [place for place in forms if forms[place] == "text" and header.names[place] not in ("_start", "_stop")]
    place = next(iter([place for place in written if place in named] or named or written), None)
    if place is None:
        return None
    following = header.names[place + 1] if place + 1 < len(header.names) else ""
    dates = header.column(place)
    if words.HOUR.fullmatch(words.spaced(following)) and len(set(dates)) < len(dates) and ":" not in dates[0]:
        return f"{header.names[place]},{following}"
    return header.names[place] if place else None


def _texts(chunks: list[Chunk], place: int) -> list[str]:
    return [text.strip() for chunk in chunks for text in chunk.cells[place].to_pylist()]


def _end_of_table(header: Header, chunks: list[Chunk], places: list[int], valid: np.ndarray) -> int:
    """The row at which a table with other columns begins, or the number of rows."""
    first = int(valid.argmax())
    columns = [_texts(chunks, place) for place in places] if not valid[first:].all() else []
    for row in np.flatnonzero(~valid[first:]) + first:
        cells = [column[row] for column in columns]
        if all(cell[:1].isalpha() for cell in cells) and cells != [header.names[place] for place in places]:
            return int(row)
    return len(valid)


def _columns(
    path: Path, source: Source, chunks: list[Chunk], places: list[int], rows: Ints, options: TableOptions
) -> list[Column]:
    lines = np.concatenate([chunk.lines for chunk in chunks])[rows]
    columns = []
    figures = []
    for place in places:
        every = _texts(chunks, place)
        texts = [every[row] for row in rows]
        unit = every[rows[0] - 1].strip("[]()") if rows[0] else ""
        bare = texts
        if any(map(_WITH_UNIT.fullmatch, texts[:50])):
            parts = [_WITH_UNIT.fullmatch(text) for text in texts]
            bare = [part[1] if part else text for part, text in zip(parts, texts, strict=True)]
            unit = " or ".join(sorted({part[2] for part in parts if part})[:3])
        stored = np.concatenate([chunk.numbers.get(place, np.full(len(chunk.lines), np.nan)) for chunk in chunks])
        columns.append(Column(_full_name(source.header, place), texts, stored[rows], unit))
        figures.append(to_cells(bare))
    has_commas = source.detected.get("separator") == "comma"
    numbers = Numbers(path, options.decimal, lambda: ((cells, lines) for cells in figures), to_cells([]), has_commas)
    for column, cells in zip(columns, figures, strict=True):
        for row in np.flatnonzero(np.isfinite(column.numbers)):
            column.texts[row] = f"{column.numbers[row]:.15g}"
        column.numbers = np.where(np.isfinite(column.numbers), column.numbers, numbers.read(cells, lines))
    return columns
