"""A look into an XLSX file before it is loaded, since a sheet takes memory for every cell up to its farthest one."""

import io
import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from . import limits
from .archives import is_workbook
from .header import HEAD_ROWS
from .model import TableError


class _TooLarge(Exception):
    pass


@dataclass(frozen=True)
class Oversized:
    part: str
    cell: str
    """The first cell that takes the sheet over the limit."""
    head_bytes: int
    """Where the rows end in which a header is looked for."""


class _Extent:
    """Follows the filled cells of a sheet. The size that a sheet declares for itself is often wrong."""

    def __init__(self) -> None:
        self._row = 0
        self._column = 0
        self._last_row = 0
        self._last_column = 0
        self._widest = ""
        self._row_start = 0
        self._head_bytes = 0
        self._columns: dict[str, int] = {}
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start

    def oversized(self, part: str, file: IO[bytes]) -> Oversized | None:
        try:
            self._parser.ParseFile(file)
        except _TooLarge as error:
            return Oversized(part, str(error), self._head_bytes or self._row_start)
        return None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            if name := attributes.get("r"):
                letters = name.rstrip("0123456789")
                self._column = self._columns.get(letters) or self._columns.setdefault(letters, _number(letters))
                self._row = int(name[len(letters) :])
            else:
                self._column += 1
        elif tag in ("v", "is"):
            if self._row > self._last_row or self._column > self._last_column:
                self._grow()
        elif tag == "row":
            self._row = int(attributes.get("r", self._row + 1))
            self._column = 0
            self._row_start = self._parser.CurrentByteIndex
            if self._row > HEAD_ROWS and not self._head_bytes:
                self._head_bytes = self._row_start

    def _grow(self) -> None:
        cell = f"{_letters(self._column)}{self._row}"
        jumped = self._row > self._last_row + HEAD_ROWS
        if self._column > self._last_column:
            self._last_column = self._column
            self._widest = cell
        self._last_row = max(self._last_row, self._row)
        if self._last_row * self._last_column > limits.MOST_CELLS or self._last_column > limits.MOST_COLUMNS:
            raise _TooLarge(cell if jumped or cell == self._widest else f"{self._widest} and row {self._row}")


def _number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column > 0 else ""


def find_oversized(path: Path, book: zipfile.ZipFile) -> dict[str, Oversized]:
    """The sheets that are too large to load, by name."""
    if not is_workbook(book):
        raise TableError(f"{path} is a ZIP archive inside another archive; unpack the outer one")
    if sum(entry.file_size for entry in book.infolist()) > limits.MOST_HELD:
        raise TableError(
            f"{path} unpacks to more than {limits.MOST_HELD / 1e6:.0f} MB, which is the limit for a workbook; "
            "save its sheet as CSV"
        )
    parts = {name.replace("\\", "/").lower(): name for name in book.namelist()}
    if "xl/workbook.xml" not in parts:
        return {}
    links = ElementTree.fromstring(book.read(parts["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    found = {}
    for sheet in ElementTree.fromstring(book.read(parts["xl/workbook.xml"])).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        target = targets.get(link, "").lower()
        if part := parts.get(str(PurePosixPath("xl", target)).lstrip("/")) or parts.get(target):
            with book.open(part) as file:
                if oversized := _Extent().oversized(part, file):
                    found[sheet.get("name", "")] = oversized
    return found


def repack(book: zipfile.ZipFile, oversized: dict[str, Oversized]) -> IO[bytes]:
    """A copy with orderly ZIP entries, in which each oversized sheet keeps only its first rows."""
    cuts = {sheet.part: sheet.head_bytes for sheet in oversized.values()}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for name in dict.fromkeys(book.namelist()):
            with book.open(name) as source, copy.open(name, "w") as target:
                if name in cuts:
                    target.write(source.read(cuts[name]) + b"</sheetData></worksheet>")
                else:
                    shutil.copyfileobj(source, target)
    packed.seek(0)
    return packed
