"""A list of meters as delimited text. Readings can bear a wrong code page, but customers' names cannot."""

import codecs
import csv
import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...config.problems import Problem, SiteError
from .dialect import SEPARATORS, guess_encodings, head_rows
from .header import Header, Row, find_header, plain

_QUOTED = re.compile(r'"([^"]|"")*"')
_STRAY_QUOTE = 'a quotation mark (") opens a cell that swallows the rows after it; close or remove it'


class Grid(NamedTuple):
    header: Header
    rows: list[Row]
    """All of the file, each with the number of its first line."""
    separator: str | None


def refusal(path: Path, line: int | None, message: str) -> SiteError:
    return SiteError([Problem(str(path), line, (), message)])


def read_text(path: Path, content: bytes, columns: Sequence[str], stated: str | None) -> Grid:
    texts = _decodings(path, content, stated)
    headers = {encoding: _header(path, text, columns) for encoding, text in texts.items()}
    most = max(header.score[0] for header, _ in headers.values())
    grids = {
        encoding: Grid(header, _rows(path, texts[encoding], separator, len(header.names)), separator)
        for encoding, (header, separator) in headers.items()
        if header.score[0] == most
    }
    _refuse_doubt(path, grids, columns)
    return next(iter(grids.values()))


def _decodings(path: Path, content: bytes, stated: str | None) -> dict[str, str]:
    """The text in each encoding that it may have. Unicode shows itself, whatever is stated."""
    encodings = guess_encodings(content + b"\n" * 4)
    if len(encodings) > 1:
        _refuse_mixture(path, content)
        encodings = [stated] if stated else encodings
    texts = {}
    line = None
    for encoding in encodings:
        try:
            texts[encoding] = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if not texts:
        raise refusal(path, line, f"this line is not {encodings[0]} text; save the file as CSV UTF-8")
    return texts


def _refuse_mixture(path: Path, content: bytes) -> None:
    """Rows that were pasted together from two files cannot all be read right in any one encoding."""
    lines = {number: line for number, line in enumerate(content.splitlines(), 1) if not line.isascii()}
    unicode = set()
    for number, line in lines.items():
        with suppress(UnicodeDecodeError):
            codecs.decode(line, "utf-8")
            unicode.add(number)
    if unicode and b"\0" not in content:
        message = f"this line is not UTF-8 text, but line {min(unicode)} is; mend it, and save the file as CSV UTF-8"
        raise refusal(path, min(lines.keys() - unicode), message)


def _header(path: Path, text: str, columns: Sequence[str]) -> tuple[Header, str]:
    if not text.strip():
        raise refusal(path, None, "the file is empty")
    if "\0" in text[:1000] or text.lstrip().lower().startswith(("%pdf", "<?xml", "<html", "<!doctype", "<table")):
        raise refusal(path, None, "this is neither CSV nor a workbook; save it as CSV or XLSX")
    headers = ((find_header(head_rows(text, separator), columns), separator) for separator in SEPARATORS)
    header, separator = max(headers, key=lambda found: found[0].score)
    return first_of(header), separator


def first_of(header: Header) -> Header:
    """A printout repeats its header on every page, and among rows of text the one that is found may be the last."""
    for place, (line, cells) in enumerate(header.above):
        if list(map(plain, cells)) == list(map(plain, header.names)):
            return replace(header, line=line, above=header.above[:place])
    return header


def _rows(path: Path, text: str, separator: str, width: int) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    lines = io.StringIO(text, newline=None).readlines()
    rows = []
    line = 1
    try:
        for cells in reader:
            written = lines[line - 1 : reader.line_num]
            if sum(one.count(separator) >= width - 1 for one in written) > 1:
                raise refusal(path, line, _STRAY_QUOTE)
            rows.append((line, _with_own_quotes(cells, "".join(written), separator)))
            line = reader.line_num + 1
    except csv.Error:
        raise refusal(path, line, f"a cell is far too long; perhaps {_STRAY_QUOTE}") from None
    return rows


def _with_own_quotes(cells: list[str], written: str, separator: str) -> list[str]:
    """In `"Sun" Ltd` the quotation marks are part of the name, and the csv module drops them."""
    if '"' not in written or len(bare := written.split(separator)) != len(cells):
        return cells
    is_name = (own.strip().startswith('"') and not _QUOTED.fullmatch(own.strip()) for own in bare)
    return [own if keep else cell for cell, own, keep in zip(cells, bare, is_name, strict=True)]


def _refuse_doubt(path: Path, grids: Mapping[str, Grid], columns: Sequence[str]) -> None:
    """Where several code pages fit the header, they must agree in every cell that is used."""
    header = next(iter(grids.values())).header
    places = [header.find(column, path) for column in columns]
    for rows in zip(*(grid.rows for grid in grids.values()), strict=False) if len(grids) > 1 else ():
        line = rows[0][0]
        # A column that is not found may be hidden by the code page, so then the header itself is shown.
        is_in_doubt = line == header.line and None in places
        for place in range(len(header.names)) if is_in_doubt else places if line > header.line else ():
            if place is None or any(place >= len(cells) for _, cells in rows):
                continue
            readings: dict[str, str] = {}
            for encoding, (_, cells) in zip(grids, rows, strict=True):
                readings.setdefault(cells[place].strip(), encoding)
            if len(readings) > 1:
                choices = ", ".join(f"'encoding: {encoding}' for {cell!r}" for cell, encoding in readings.items())
                doubt = f"column {header.names[place]!r}: the file does not say which code page it has"
                raise refusal(path, line, f"{doubt}; save it as CSV UTF-8, or give the list {choices}")
