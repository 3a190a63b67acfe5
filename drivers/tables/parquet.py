"""A Parquet file, read a part of a row group at a time. Its names count as line 1, as they would in a CSV file."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from . import limits
from .archives import Content
from .cells import Cells, Chunk
from .header import HEAD_ROWS, Header, plain
from .model import Floats, TableError

_CHUNK_CELLS = 400_000


def _texts(column: pa.Array) -> Cells:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        in_utc = column.cast(pa.timestamp(column.type.unit)).cast(pa.string())
        return pc.binary_join_element_wise(in_utc, "Z", "").fill_null("")
    try:
        return column.cast(pa.string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists and raw bytes, which hold no reading
        return pa.repeat("", len(column))


def _numbers(column: pa.Array) -> Floats | None:
    if pa.types.is_float32(column.type) or pa.types.is_decimal(column.type):
        column = column.cast(pa.string())  # so that 78.1 stays 78.1
    elif not pa.types.is_floating(column.type) and not pa.types.is_integer(column.type):
        return None
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


class ParquetFile:
    def __init__(self, content: Content, wanted: Collection[str]) -> None:
        self._content = content
        self.detected = {"kind": "Parquet"}
        with self._open() as file:
            self._check_size(file.metadata)
            fields = list(file.schema_arrow)
            self._rows = file.metadata.num_rows
            # pandas stores its index of times last, and the time is looked for in the first column.
            fields.sort(key=lambda field: not pa.types.is_temporal(field.type) or pa.types.is_duration(field.type))
            names = [field.name for field in fields]
            if len(set(names)) < len(names):
                raise TableError(f"{content.path} has two columns of one name; rename the one that is not meant")
            head = next(file.iter_batches(HEAD_ROWS, use_threads=False), None)
            columns = [_texts(head[name]).to_pylist() for name in names] if head else []
        self._names = names
        found = len(set(map(plain, wanted)).intersection(map(plain, names)))
        sample = [list(row) for row in zip(*columns, strict=True)]
        self.header = Header(1, [name.strip() for name in names], [], sample, (found, len(names)))

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with self._content.open() as raw:
                file = pyarrow.parquet.ParquetFile(raw, pre_buffer=False, page_checksum_verification=True)
                with closing(file):
                    yield file
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise TableError(
                f"{self._content.path} is a damaged or incomplete Parquet file ({str(error).strip()}); "
                "copy or export it again"
            ) from None

    def _check_size(self, metadata: Any) -> None:
        limits.check_columns(self._content.path, metadata.num_columns)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        if any(group.total_byte_size > limits.MOST_HELD for group in groups):
            raise TableError(
                f"{self._content.path} has a row group of more than {limits.MOST_HELD / 1e6:.0f} MB, "
                "which is the limit; write it with smaller row groups"
            )

    def chunks(self, times: Sequence[int], values: Sequence[int]) -> Iterator[Chunk]:
        names = [self._names[place] for place in sorted({*times, *values})]
        done = 0
        with self._open() as file:
            for batch in file.iter_batches(1 + _CHUNK_CELLS // len(names), columns=names, use_threads=False):
                chunk = Chunk(np.arange(len(batch)) + done + 2, {}, (done + len(batch)) / max(self._rows, 1))
                for place in values:
                    column = batch[self._names[place]]
                    if (numbers := _numbers(column)) is None:
                        chunk.cells[place] = _texts(column)
                    else:
                        chunk.numbers[place] = numbers
                        chunk.cells[place] = pa.repeat("", len(batch))
                for place in times:
                    chunk.cells[place] = _texts(batch[self._names[place]])
                yield chunk
                done += len(batch)
