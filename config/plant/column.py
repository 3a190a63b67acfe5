"""Where a signal is found in a replayed file."""

from collections.abc import Hashable, Iterator
from typing import Annotated

from pydantic import BeforeValidator, Field

from ..base import Mistake, Model, Number, Text
from .accuracy import listed

HEADER_JOINT = " / "
"""It stands between the parts of a name that takes several rows of a header."""
FILE_KEYS = ("column", "where", "file", "quality", "column_scale")


def _joined(written: object) -> object:
    is_parts = isinstance(written, list) and written and all(isinstance(part, str | int | float) for part in written)
    return HEADER_JOINT.join(map(str, written)) if isinstance(written, list) and is_parts else written


def _cell(written: object) -> object:
    return str(written).lower() if isinstance(written, bool) else written


Header = Annotated[Text, BeforeValidator(_joined, json_schema_input_type=str | float | list[str | float])]
Cell = Annotated[Text, BeforeValidator(_cell, json_schema_input_type=str | float | bool)]


class QualityColumn(Model):
    column: Header
    good: Annotated[
        tuple[Cell, ...],
        BeforeValidator(listed, json_schema_input_type=str | float | list[str | float]),
        Field(min_length=1),
    ]
    """What that column says of a good value, such as [Good, 192]. Anything else makes it a fault."""


class InFile(Model):
    column: Header | None = None
    """Its header in a replayed file, or its tag in one of long form; NODE.SIGNAL if left out. A list names it by
    several rows of the header."""
    where: dict[Text, Cell] = Field(default_factory=dict)
    """Only the rows that have these values in these columns count, such as {Meter: "70001"}."""
    file: Text | None = None
    """A pattern for the name of its file, such as `*-T1.csv`, where each signal has a file of its own."""
    quality: QualityColumn | None = None
    column_scale: Number | None = None
    """A factor for the file's numbers, such as 0.1 for whole numbers in tenths."""

    def column_key(self) -> Hashable:
        """Equal for two signals that read the same cells; None for one that is found by its own name."""
        return self.column and (self.column, tuple(sorted(self.where.items())), self.file)

    def file_mistakes(self) -> Iterator[Mistake]:
        if self.column_scale == 0:
            yield "column_scale", "may not be zero"
