"""Columns of text cells, as every kind of file delivers them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .header import Header
from .model import Floats, Ints, Mask

Cells: TypeAlias = Any
"""A pyarrow array of strings without nulls."""


@dataclass
class Chunk:
    """Consecutive rows. Columns are keyed by their place in the file."""

    lines: Ints
    cells: dict[int, Cells]
    share: float
    """How much of the file has been read."""
    numbers: dict[int, Floats] = field(default_factory=dict)
    """Cells that a workbook stores as numbers, which need no decimal mark; NaN elsewhere."""
    ragged: dict[int, int] = field(default_factory=dict)
    """Rows with too few or too many cells, and how many they have."""


class Source(Protocol):
    header: Header
    detected: dict[str, str]

    def chunks(self, times: Sequence[int], values: Sequence[int]) -> Iterator[Chunk]:
        """The rows under the header, anew at each call."""


def to_cells(texts: Sequence[str]) -> Cells:
    return pa.array(texts, pa.string())


def tidy(cells: Cells) -> Cells:
    """Strip the cells' padding, and put plain spaces, digits and minus signs in place of typographic ones."""
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "−", "-")
        cells = pc.replace_substring(cells, "’", "'")
    return pc.utf8_trim(cells, " \t\n\"'\0\x1a\ufeff")


def matches(cells: Cells, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False))


def floats(cells: Cells, where: Mask | None = None) -> Floats:
    """Plain numbers, with NaN outside `where`. Raises ArrowInvalid at anything else."""
    if where is not None and not where.all():
        cells = pc.if_else(pa.array(where), cells, "nan")
    return np.asarray(pc.cast(cells, pa.float64()).to_numpy())
