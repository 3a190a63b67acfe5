"""What is wanted from the files."""

from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Literal, Self

from ...config.units import Unit

RESTART_COLUMN = "restart"
"""It marks a raw export, and is 1 where the reading before does not reach up to this one."""

Where = tuple[tuple[str, str], ...]
"""Columns, and the value that a row must have in each."""


@dataclass(frozen=True)
class Column:
    name: str
    """Its header, or its tag in a file of long form."""
    where: Where = ()
    file: str | None = None
    quality: str | None = None
    good: tuple[str, ...] = ()
    scale: float = 1.0
    unit: Unit | None = None
    """Of its numbers. A cell that names another unit is converted; without this, such a cell is text."""
    kind: Literal["level", "counter", "amount"] = "level"
    """A level stands until its next value, a counter tells of its own instant, and an amount of its own row."""
    exported_as: str | None = None
    """Its header in a raw export, if that is not `name`."""

    @property
    def title(self) -> str:
        conditions = [f"{column}={value}" for column, value in self.where] + ([self.file] if self.file else [])
        return f"{self.name} ({', '.join(conditions)})" if conditions else self.name

    def may_be_in(self, path: Path) -> bool:
        return self.file is None or self.file == path.name or fnmatch(path.name.casefold(), self.file.casefold())

    def as_exported(self) -> Self:
        """An export holds what the ledger stored, so no key applies to it a second time."""
        return replace(self, name=self.exported_as or self.name, where=(), file=None, quality=None, scale=1.0)
