"""Delimited text: its encoding, its separator and its rows."""

import codecs
import csv
import io
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.csv

from . import limits
from .archives import Content
from .cells import Cells, Chunk, matches, to_cells
from .dialect import SEPARATORS, guess_encodings, head_rows
from .header import Header, find_header, is_data
from .model import TableError

BLOCK_CHARACTERS = 2_000_000
_HEAD_BYTES = 500_000


def _as_latin1(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


# A file that begins in ASCII may go on in a code page. Of that, numbers need only the no-break space, which is the
# same byte in all the Windows ones.
LENIENT = "heatledger-latin-1"
codecs.register_error(LENIENT, _as_latin1)


def decode(head: bytes, encoding: str) -> str:
    try:
        return head.decode(encoding, LENIENT).lstrip("\ufeff")
    except (LookupError, UnicodeError):
        raise TableError(f"--encoding {encoding} is not known; use one such as utf-8 or cp1251") from None


class TextFile:
    def __init__(self, content: Content, wanted: Collection[str], encoding: str | None) -> None:
        self._content = content
        self._path = path = content.path
        head = content.head(_HEAD_BYTES)
        encodings = [encoding] if encoding else guess_encodings(head)
        readings: list[tuple[Header, str, str]] = []
        for candidate in encodings:
            text = decode(head, candidate)
            if not text.strip():
                raise TableError(f"{path} is empty")
            if "\0" in text[:200] and not encoding:
                raise TableError(f"{path} is neither text nor a workbook; save it as CSV or XLSX, or give --encoding")
            self._check_lengths(text.replace("\r\n", "\n").replace("\r", "\n"), 1)
            readings += [(find_header(head_rows(text, one), wanted), candidate, one) for one in SEPARATORS]
            if any(header.score[0] == len(wanted) for header, _, _ in readings):
                break
        self.header, self._encoding, self._separator = max(readings, key=lambda reading: reading[0].score)
        self.detected = {"encoding": self._encoding, "separator": SEPARATORS[self._separator]}
        if len(encodings) > 1 and all(name.isascii() for name in wanted):
            self.detected["encoding"] = "a code page"
        names = self.header.names
        limits.check_columns(path, len(names))
        widths = Counter(len(row) for row in self.header.sample if is_data(row))
        self._usual = max(widths, key=lambda width: (widths[width], width), default=len(names))
        named = max((place + 1 for place, name in enumerate(names) if name), default=1)
        self._fewest = min(named, self._usual)

    def chunks(self, times: Sequence[int], values: Sequence[int]) -> Iterator[Chunk]:
        places = sorted({*times, *values})
        size = self._content.size
        with self._content.open() as raw, io.TextIOWrapper(raw, self._encoding, LENIENT) as file:
            for _ in range(self.header.line):
                file.readline()
            line = self.header.line + 1
            while text := _next_block(file):
                self._check_lengths(text, line)
                data = text.encode(errors="replace")
                count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))  # quicker than bytes.count
                share = min(raw.tell() / max(size, 1), 1)
                if cells := self._split_regular(data, count, places):
                    yield Chunk(np.arange(line, line + count), cells, share)
                else:
                    yield self._split_any(text, line, places, share)
                line += count

    def _check_lengths(self, text: str, first_line: int) -> None:
        start = 0
        while len(text) - start > limits.LONGEST_LINE:
            end = text.rfind("\n", start, start + limits.LONGEST_LINE + 1)
            if end < 0:
                raise limits.line_too_long(self._path, first_line + text.count("\n", 0, start))
            start = end + 1

    def _split_regular(self, data: bytes, count: int, places: list[int]) -> dict[int, Cells] | None:
        """The quick way, for a block in which every line is one row of the usual width."""
        if places[-1] >= self._usual:
            return None
        names = [str(place) for place in range(self._usual)]
        surplus = names[len(self.header.names) :]
        taken = [names[place] for place in places] + surplus
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                pyarrow.csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(taken, pa.string()), include_columns=taken, check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != count or any(matches(table[name].combine_chunks(), r"\S").any() for name in surplus):
            return None
        return {place: table[str(place)].combine_chunks() for place in places}

    def _split_any(self, text: str, first_line: int, places: list[int], share: float) -> Chunk:
        reader = csv.reader(io.StringIO(text), delimiter=self._separator, skipinitialspace=True)
        most = len(self.header.names)
        columns: dict[int, list[str]] = {place: [] for place in places}
        lines: list[int] = []
        ragged = {}
        line = first_line
        unclosed = 'a quotation mark (") opens a cell that swallows the rows after it; close or remove it'
        try:
            for row in reader:
                following = first_line + reader.line_num
                if following > line + 1 and any(self._holds_rows(cell) for cell in row):
                    raise TableError.at(self._path, line, unclosed)
                if len(row) < self._fewest or any(cell.strip() for cell in row[most:]):
                    ragged[len(lines)] = len(row)
                for place, column in columns.items():
                    column.append(row[place] if place < len(row) else "")
                lines.append(line)
                line = following
        except csv.Error:
            raise TableError.at(self._path, line, f"a cell is far too long; perhaps {unclosed}") from None
        return Chunk(np.array(lines), {place: to_cells(cells) for place, cells in columns.items()}, share, {}, ragged)

    def _holds_rows(self, cell: str) -> bool:
        rest = (line.split(self._separator) for line in cell.split("\n")[1:])
        return any(len(cells) >= max(self._fewest - 1, 2) and is_data(cells) for cells in rest)


def _next_block(file: io.TextIOWrapper) -> str:
    """Read a block that ends with a line, and outside any quoted cell unless a quotation mark is stray."""
    parts = [file.read(BLOCK_CHARACTERS), file.readline(BLOCK_CHARACTERS + _HEAD_BYTES)]
    quotes = sum(part.count('"') for part in parts if '"' in part)
    while quotes % 2 and len(parts) < 100 and parts[-1]:
        parts.append(file.readline(_HEAD_BYTES))
        quotes += parts[-1].count('"')
    text = "".join(parts)
    return text if not text or text.endswith("\n") else text + "\n"
