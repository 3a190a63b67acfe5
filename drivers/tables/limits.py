"""The sizes beyond which a file is refused, so that none can use up the machine's memory."""

from pathlib import Path

from .model import TableError

MOST_COLUMNS = 16_384
LONGEST_LINE = 400_000
"""In characters."""
MOST_UNPACKED = 2_000_000_000
"""The bytes of one file in an archive."""
MOST_HELD = 500_000_000
"""The unpacked bytes of a workbook, or of one row group of a Parquet file."""
MOST_CELLS = 10_000_000
"""Of a sheet, from A1 to its last filled row and column."""


def check_columns(path: Path, count: int) -> None:
    if count > MOST_COLUMNS:
        raise TableError(f"{path} has more than {MOST_COLUMNS} columns, which is the limit; export fewer columns")


def line_too_long(path: Path, line: int) -> TableError:
    limit = f"this line has more than {LONGEST_LINE} characters, which is the limit"
    return TableError.at(path, line, f"{limit}; export a table with one row on each line")
