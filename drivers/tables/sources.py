"""Opening a file as whatever its content shows it to be."""

from collections.abc import Sequence
from pathlib import Path

from .cells import Source
from .header import plain
from .model import TableError, TableOptions
from .text import TextFile

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def open_source(path: Path, columns: Sequence[str], options: TableOptions) -> Source:
    wanted = {plain(name): name for name in [*columns, *(options.time_column or "").split(",")] if name}.values()
    if path.exists() and not path.is_file():
        raise TableError(f"{path} is a folder or a pipe; name the files themselves")
    with path.open("rb") as file:
        mark = file.read(4)
    if mark == b"%PDF":
        raise TableError(f"{path} is a PDF, which cannot be replayed; export the readings as CSV or XLSX")
    if mark in _WORKBOOK_MARKS:
        from .workbook import Workbook

        return Workbook(path, wanted, options.sheet)
    return TextFile(path, wanted, options.encoding)
