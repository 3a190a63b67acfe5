"""The encodings and separators that delimited text may have."""

import codecs
import csv
import io
from itertools import islice

from .header import HEAD_ROWS, Row

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar"}
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp1257", "cp866"]
_MARKS = [
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def guess_encodings(head: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return [encoding]
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + 4:
        return ["utf-16-le" if odd > even else "utf-16-be"]
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return [*_CODE_PAGES, "utf-8"]
    return ["utf-8"]


def head_rows(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    rows = []
    try:
        for cells in islice(reader, HEAD_ROWS):
            rows.append((reader.line_num, cells))
    except csv.Error:
        pass  # the wrong separator, or a fault that is reported with its line when the rows are read
    return rows
