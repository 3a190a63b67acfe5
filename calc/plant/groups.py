"""Sums and maxima over fixed groups of rows."""

from collections.abc import Iterable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices

_Array = TypeVar("_Array", bound=NDArray[Any])

# reduceat walks down columns, which is quick for a few samples and slow for many. For one, bincount is quicker still.
_FEW_SAMPLES = 48


def indices(values: Iterable[int]) -> Indices:
    return np.fromiter(values, dtype=np.intp)


def column(values: Iterable[float]) -> Floats:
    """One value a row, ready to broadcast over samples."""
    return np.fromiter(values, dtype=np.float64).reshape(-1, 1)


def pick(rows: _Array, places: Indices) -> _Array:
    """`rows[places]`, but several times quicker where a row has one sample."""
    return cast(_Array, rows.take(places, axis=0))


class Groups:
    """Rows that belong to `count` groups; `owners` gives each row's group and never falls. An empty group yields 0."""

    def __init__(self, owners: Iterable[int], count: int) -> None:
        self.owners = indices(owners)
        self.count = count
        self._filled, self._starts = np.unique(self.owners, return_index=True)
        self._ends = np.append(self._starts[1:], len(self.owners))[: len(self._starts)]

    def sum(self, rows: Floats) -> Floats:
        if rows.shape[1] == 1 and len(rows) > len(self._filled):
            return np.bincount(self.owners, rows[:, 0], self.count).astype(np.float64, copy=False)[:, None]
        return self._reduce(np.add, rows)

    def max(self, rows: _Array) -> _Array:
        return self._reduce(np.maximum, rows)

    def _reduce(self, operation: np.ufunc, rows: _Array) -> _Array:
        if len(self._filled) == len(rows) == self.count:
            return rows
        result: Any = np.zeros((self.count, rows.shape[1]), rows.dtype)
        if rows.shape[1] > _FEW_SAMPLES:
            for group, start, end in zip(
                self._filled.tolist(), self._starts.tolist(), self._ends.tolist(), strict=True
            ):
                operation.reduce(rows[start:end], axis=0, out=result[group])
        elif len(rows):
            result[self._filled] = operation.reduceat(rows, self._starts, axis=0)
        reduced: _Array = result
        return reduced
