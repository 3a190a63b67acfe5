"""Which of a file's columns hold the time, and which the wanted values."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from .header import Header
from .model import TableError
from .time_columns import find_times


@dataclass(frozen=True)
class Layout:
    times: list[int]
    """The place of the time, or those of the date and the time of day."""
    form: str
    values: list[int | None]
    """The place of each wanted column; None for an optional one that is absent."""


def find_layout(
    path: Path, header: Header, columns: Sequence[str], optional: Collection[str], time_column: str | None
) -> Layout:
    values = [header.find(name, path) for name in columns]
    missing = [name for name, place in zip(columns, values, strict=True) if place is None and name not in optional]
    if missing:
        lacks = "\n  ".join(header.lacks(name) for name in list(dict.fromkeys(missing))[:10])
        garbled = not all(name.isascii() for name in missing) and not "".join(header.names).isascii()
        hint = "\n  if the file's names look garbled here, give its encoding with --encoding" * garbled
        raise TableError.at(path, header.line, lacks + hint)
    if not any(cell.strip() for row in header.sample for cell in row):
        raise TableError(f"{path} has no rows under its header in line {header.line}")

    times, form = find_times(path, header, values, time_column)
    return Layout(times, form, values)
