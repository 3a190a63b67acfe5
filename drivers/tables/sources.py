"""Opening a file as whatever its content shows it to be."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from .archives import WORKBOOK_MARKS, Content, unpack
from .cells import Source
from .dialect import guess_encodings
from .header import plain
from .model import TableError, TableOptions
from .text import TextFile

_OTHER_ARCHIVES = {"7z": rb"7z\xbc\xaf", "RAR": rb"Rar!\x1a", "Zstandard": rb"\x28\xb5\x2f\xfd", "tar": rb".{257}ustar"}
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|!--|html|head|meta|body|table|style|div|title|h\d|p|workbook)[\s>]", re.I)


def open_source(path: Path, columns: Sequence[str], options: TableOptions) -> Source:
    wanted = {plain(name): name for name in [*columns, *(options.time_column or "").split(",")] if name}.values()
    content = unpack(path)
    source = _open(content, wanted, options)
    if content.packing:
        source.detected = {"packed as": ", ".join(content.packing), **source.detected}
    return source


def _open(content: Content, wanted: Collection[str], options: TableOptions) -> Source:
    head = content.head(1000)
    if head.startswith(b"%PDF"):
        raise TableError(f"{content.path} is a PDF, which cannot be replayed; export the readings as CSV or XLSX")
    for name, mark in _OTHER_ARCHIVES.items():
        if re.match(mark, head, re.DOTALL):
            raise TableError(f"{content.path} is a {name} archive; unpack it, and replay what it holds")
    if head.startswith(WORKBOOK_MARKS):
        from .workbook import Workbook

        return Workbook(content, wanted, options.sheet)
    if head.startswith(b"PAR1\x15"):
        from .parquet import ParquetFile

        return ParquetFile(content, wanted)
    if _MARKUP.match(head.decode(guess_encodings(head)[0], "ignore").lstrip("\ufeff")):
        from .markup import MarkupFile

        return MarkupFile(content, wanted, options.encoding, options.sheet)
    return TextFile(content, wanted, options.encoding)
