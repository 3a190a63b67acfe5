"""The keys of the section `lists`, and the table that a driver reads for each list."""

import codecs
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field

from ..base import Context, FilePath, Mistake, Model, Name, Text

SECTIONS = ("devices", "signals", "nodes", "circuits")
"""Those that a list can fill."""


def _encoding(name: str) -> str:
    try:
        b"  ".decode(name, "ignore")
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not known; use one such as utf-8, cp1250, cp1251 or cp1252") from None
    return codecs.lookup(name).name


Templates = dict[str, dict[str, Any]]


class MeterList(Model):
    """A table with a row for each meter. In the templates, "{Column}" stands for the row's cell."""

    file: FilePath
    """A CSV or XLSX file."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """The code page of a file that is not Unicode, such as cp1251."""
    sheet: Text | None = None
    """The sheet of a workbook, if several have the columns."""
    decimal: Literal["point", "comma"] | None = None
    """The file's decimal mark, where a number such as 1,650 leaves it open."""
    devices: Templates = Field(default_factory=dict)
    signals: Templates = Field(default_factory=dict)
    nodes: Templates = Field(default_factory=dict)
    circuits: Templates = Field(default_factory=dict)

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if not any(getattr(self, section) for section in SECTIONS):
            yield "", f"needs a template under one of: {', '.join(SECTIONS)}"


class ListsSection(Model):
    lists: dict[Name, MeterList] = Field(default_factory=dict)
    """Tables of meters. Each row fills the list's templates of devices, signals, nodes and circuits."""


class Members(Model):
    """In a balance's `add` or `subtract`: the circuits that a list gives."""

    list: Name
    only: Text | None = None
    """The name of one of the list's templates of circuits, as it is written there."""


class Row(NamedTuple):
    line: int
    cells: Mapping[str, str]
    """By the column's name as the templates spell it."""


@dataclass(frozen=True)
class Table:
    rows: Sequence[Row]
    separator: str | None
    """None for a workbook."""
    passed_over: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """The lines that hold something other than a meter, by what that is."""


ListReader = Callable[[MeterList, Sequence[str]], Table]
"""Reads these columns of a list's file, or raises SiteError."""
