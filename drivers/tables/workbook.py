"""A sheet of a workbook."""

import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from itertools import islice
from math import nan
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import numpy as np
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from ...config.base import suggest
from . import limits
from .archives import ZIP_ERRORS, ZIP_MARKS, Content
from .cells import Chunk, to_cells
from .header import HEAD_ROWS, find_header
from .model import TableError
from .xlsx import Oversized, find_oversized, repack

_CHUNK_CELLS = 200_000


def cell_text(cell: object) -> str:
    if isinstance(cell, date) and cell.year <= 1900:  # how 24:00 in a cell formatted as a time arrives
        return "24:00" if not isinstance(cell, datetime) or cell.time() == time() else str(cell)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def _rows(sheet: CalamineSheet) -> Iterator[list[Any]]:
    return iter(sheet.iter_rows() if sheet.start is not None else ())


def _check_size(path: Path, sheet: str, oversized: dict[str, Oversized]) -> None:
    if sheet in oversized:
        raise TableError(
            f"{path}: the sheet '{sheet}' reaches to cell {oversized[sheet].cell}, and so spans more than the limit of "
            f"{limits.MOST_CELLS} cells; delete that cell if it is a stray one, or save the sheet as CSV"
        )


def _load(content: Content, file: IO[bytes]) -> tuple[CalamineWorkbook, dict[str, Oversized]]:
    """Open a workbook by its content, since exports often bear the wrong extension."""
    if content.size > limits.MOST_HELD:
        limit = f"{limits.MOST_HELD / 1e6:.0f} MB, which is the limit for a workbook"
        raise TableError(f"{content.path} has more than {limit}; save its sheet as CSV")
    if content.head(4) not in ZIP_MARKS:
        return CalamineWorkbook.from_filelike(file), {}
    with zipfile.ZipFile(file) as parts:
        oversized = find_oversized(content.path, parts)
        if not oversized:
            # calamine refuses entries whose two records of their time differ, which spreadsheets accept.
            with suppress(CalamineError):
                file.seek(0)
                return CalamineWorkbook.from_filelike(file), {}
        return CalamineWorkbook.from_filelike(repack(parts, oversized)), oversized


class Workbook:
    def __init__(self, content: Content, wanted: Collection[str], sheet: str | None) -> None:
        path = content.path
        try:
            with content.open() as file:
                book, oversized = _load(content, file)
            with book:
                if sheet is not None and sheet not in book.sheet_names:
                    raise TableError(f"{path} has no sheet '{sheet}' (--sheet); {suggest(sheet, book.sheet_names)}")
                names = book.sheet_names if sheet is None else [sheet]
                if len(names) == 1:
                    _check_size(path, names[0], oversized)
                self._choose(path, book, names, wanted)
        except (CalamineError, ExpatError, ParseError, KeyError, *ZIP_ERRORS) as error:
            raise TableError(f"{path} cannot be read as a workbook ({error}); save it again as XLSX or CSV") from None
        _check_size(path, self._sheet.name, oversized)
        self.detected = {"sheet": self._sheet.name}

    def _choose(self, path: Path, book: CalamineWorkbook, names: list[str], wanted: Collection[str]) -> None:
        best: list[str] = []
        most = -1
        for name in names:
            sheet = book.get_sheet_by_name(name)
            head = [(line, list(map(cell_text, row))) for line, row in enumerate(islice(_rows(sheet), HEAD_ROWS), 1)]
            header = find_header(head, wanted)
            if head and header.score[0] > most:
                self._sheet = sheet
                self.header = header
                best = [name]
                most = header.score[0]
            elif head and header.score[0] == most:
                best.append(name)
        if not best:
            raise TableError(f"{path} is empty" if len(names) != 1 else f"{path}: the sheet '{names[0]}' is empty")
        if len(best) > 1 and (most or not wanted):
            raise TableError(f"{path}: the sheets {', '.join(map(repr, best))} all fit; choose one with --sheet")

    def rows(self) -> Iterator[list[Any]]:
        """The whole sheet from its first row, with each cell as the workbook stores it."""
        return _rows(self._sheet)

    def chunks(self, times: Sequence[int], values: Sequence[int]) -> Iterator[Chunk]:
        rows = islice(_rows(self._sheet), self.header.line, None)
        line = self.header.line + 1
        while block := list(islice(rows, 1 + _CHUNK_CELLS // len(self.header.names))):
            share = min((line + len(block)) / (self._sheet.total_height + 2), 1)
            chunk = Chunk(np.arange(line, line + len(block)), {}, share)
            for place in values:
                column = [row[place] for row in block]
                chunk.numbers[place] = np.array([c if type(c) in (int, float) else nan for c in column], dtype=float)
                chunk.cells[place] = to_cells([cell if isinstance(cell, str) else "" for cell in column])
            for place in times:
                chunk.cells[place] = to_cells([cell_text(row[place]) for row in block])
            yield chunk
            line += len(block)
