"""CSV, TSV and XLSX files as people save them, read into one series of rising UTC times."""

import os
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from pathlib import Path

from .archives import list_tables, size_of
from .model import FileSummary, Summary, TableError, TableOptions, Tally
from .spill import Sorter
from .table import Table

__all__ = ["FileSummary", "Summary", "Table", "TableError", "TableOptions", "Tally", "read_tables"]

_READING_SHARE = 0.85


def read_tables(
    paths: Sequence[str | os.PathLike[str]],
    columns: Sequence[str],
    options: TableOptions,
    progress: Callable[[float], None] | None = None,
    optional: Collection[str] = (),
) -> Table:
    """Read and check every row, so that a TableError comes before the first row is used. Close the result.

    Those of `columns` that are in `optional` may be absent. `progress` gets the share done, from 0 to 1.
    """
    from .reader import FileReader

    files = [Path(path) for path in paths]
    if not files:
        raise TableError("no file is given")
    report = progress or (lambda _: None)
    summary = Summary()
    try:
        files = list_tables(files)
        sizes = [size_of(path) + 1 for path in files]
        with closing(Sorter(len(columns))) as sorter:
            for number, path in enumerate(files):
                reader = FileReader(path, columns, optional, options, summary)
                for share in reader.read_into(sorter, number):
                    report(_READING_SHARE * (sum(sizes[:number]) + share * sizes[number]) / sum(sizes))
            return Table(
                sorter, columns, options, summary, lambda share: report(1 - (1 - _READING_SHARE) * (1 - share))
            )
    except OSError as error:
        if error.filename and Path(error.filename) in files:
            raise TableError(f"{error.filename} cannot be read: {error.strerror}") from error
        raise TableError(
            f"reading failed: {error.strerror or error}; if the temporary folder is full, name another in TMPDIR"
        ) from error
