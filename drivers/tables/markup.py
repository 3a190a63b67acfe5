"""Tables in HTML or in the XML of Excel 2003, which many programs save under the name `.xls`."""

import io
import re
from collections.abc import Collection, Iterator, Sequence
from html.parser import HTMLParser
from itertools import islice
from pathlib import Path

import numpy as np

from ...config.base import suggest
from . import limits
from .archives import Content
from .cells import Chunk, to_cells
from .dialect import guess_encodings
from .header import HEAD_ROWS, find_header
from .model import TableError
from .text import LENIENT, decode

_BLOCK_CHARACTERS = 16_000
_CHUNK_CELLS = 200_000
_CHARSET = re.compile(rb"(?:charset|encoding)=[\"']?((?:windows-|cp)125\d|koi8-[ru]|iso-8859-[2-9])\b", re.I)
_FIGURES = re.compile(r"[-+]?[\d ]*[.,]?\d+( ?[^\d\s.,:/-]\S*)?")


def _count(attributes: dict[str, str], name: str, default: int) -> int:
    written = attributes.get(name, "").strip()
    return int(written[:9]) if written.isdecimal() else default


class _Rows(HTMLParser):
    """Collects the rows of every table in turn. A cell that spans columns stands in the first of them."""

    def __init__(self, path: Path, sheet: str | None) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.sheets: list[str] = []
        self.open_tables = 0
        self._path = path
        self._sheet = sheet
        self._row: list[str] = []
        self._text: str | None = None
        self._across = 1
        self._down = 1
        self._in_note = False
        # The cells of rows above that reach down: by column, their text and how many rows they still cover.
        self._hanging: dict[int, tuple[str, int]] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        attributes = {name.removeprefix("ss:"): value or "" for name, value in attrs}
        if tag in ("td", "th", "cell"):
            self._end_cell()
            self._fill_to(_count(attributes, "index", 1) - 1)
            self._text = ""
            self._across = max(_count(attributes, "colspan", 1 + _count(attributes, "mergeacross", 0)), 1)
            self._down = _count(attributes, "rowspan", 1 + _count(attributes, "mergedown", 0))
        elif tag in ("tr", "row", "table"):
            self._end_row()
            self.open_tables += tag == "table"
        elif tag == "worksheet":
            self.sheets.append(attributes.get("name", ""))
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")
        elif tag in ("comment", "script", "style"):
            self._in_note = True

    def handle_endtag(self, tag: str) -> None:
        tag = tag.removeprefix("ss:")
        if tag in ("td", "th", "cell"):
            self._end_cell()
        elif tag in ("tr", "row"):
            self._end_row()
        elif tag == "table":
            self._end_row()
            self._hanging.clear()
            self.open_tables -= 1
        elif tag in ("comment", "script", "style"):
            self._in_note = False

    def handle_data(self, data: str) -> None:
        if self._text is not None and not self._in_note:
            self._text += data
        if len(self._text or "") > limits.LONGEST_LINE:
            raise limits.line_too_long(self._path, self.getpos()[0])

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))

    def _fill_to(self, place: int) -> None:
        limits.check_columns(self._path, place)
        while len(self._row) < place or len(self._row) in self._hanging:
            text, rows = self._hanging.pop(len(self._row), ("", 1))
            if rows > 1:
                self._hanging[len(self._row)] = (text, rows - 1)
            self._row.append(text)

    def _end_cell(self) -> None:
        if self._text is None:
            return
        limits.check_columns(self._path, len(self._row) + self._across)
        for text in [" ".join(self._text.split()), *[""] * (self._across - 1)]:
            if self._down > 1:
                # A date holds for each row that it spans, but an amount must not be counted again.
                self._hanging[len(self._row)] = ("" if _FIGURES.fullmatch(text) else text, self._down - 1)
            self._row.append(text)
        self._text = None

    def _end_row(self) -> None:
        self._end_cell()
        if not self._row:
            return
        self._fill_to(max(self._hanging, default=-1) + 1)
        if self._sheet is None and len(self.sheets) > 1:
            raise TableError(
                f"{self._path} has the sheets {', '.join(map(repr, self.sheets))}; choose one with --sheet"
            )
        if self._sheet is None or self.sheets[-1:] in ([], [self._sheet]):
            self.rows.append(self._row)
        self._row = []


class MarkupFile:
    """Its lines are the rows of its tables, counted as a spreadsheet would show them."""

    def __init__(self, content: Content, wanted: Collection[str], encoding: str | None, sheet: str | None) -> None:
        self._content = content
        self._sheet = sheet
        self._share = 0.0
        head = content.head(100_000)
        encodings = [encoding] if encoding else guess_encodings(head)
        if len(encodings) > 1 and (declared := _CHARSET.search(head)):
            encodings.insert(0, declared[1].decode())
        readings = []
        for candidate in encodings:
            decode(head, candidate)
            rows = list(enumerate(islice(self._rows(candidate), HEAD_ROWS), 1))
            if not rows:
                raise TableError(f"{content.path} is HTML or XML with no table in it; save it as CSV or XLSX")
            readings.append((find_header(rows, wanted), candidate))
        self.header, self._encoding = max(readings, key=lambda reading: reading[0].score)
        self.detected = {"kind": "Excel 2003 XML" if b"<Worksheet" in head else "HTML", "encoding": self._encoding}

    def _rows(self, encoding: str) -> Iterator[list[str]]:
        path = self._content.path
        parser = _Rows(path, self._sheet)
        with self._content.open() as raw, io.TextIOWrapper(raw, encoding, LENIENT) as file:
            while text := file.read(_BLOCK_CHARACTERS):
                parser.feed(text)
                if len(parser.rawdata) > 10 * limits.LONGEST_LINE:  # a tag that never ends
                    raise limits.line_too_long(path, parser.getpos()[0])
                self._share = min(raw.tell() / self._content.size, 1)
                yield from parser.rows
                parser.rows.clear()
        if parser.open_tables > 0:
            raise TableError(f"{path} ends in the middle of a table, so it is incomplete; copy or export it again")
        if self._sheet is not None and parser.sheets and self._sheet not in parser.sheets:
            raise TableError(f"{path} has no sheet '{self._sheet}' (--sheet); {suggest(self._sheet, parser.sheets)}")

    def chunks(self, times: Sequence[int], values: Sequence[int]) -> Iterator[Chunk]:
        rows = islice(self._rows(self._encoding), self.header.line, None)
        width = len(self.header.names)
        # HTML has a cell for every column, while Excel's XML leaves out the empty ones at the end of a row.
        fewest = max(place + 1 for place, name in enumerate(self.header.names) if name or not place)
        fewest *= self.detected["kind"] == "HTML"
        line = self.header.line + 1
        while block := list(islice(rows, 1 + _CHUNK_CELLS // width)):
            chunk = Chunk(np.arange(line, line + len(block)), {}, self._share)
            for place in {*times, *values}:
                chunk.cells[place] = to_cells([row[place] if place < len(row) else "" for row in block])
            chunk.ragged = {index: len(row) for index, row in enumerate(block) if len(row) < fewest or any(row[width:])}
            yield chunk
            line += len(block)
