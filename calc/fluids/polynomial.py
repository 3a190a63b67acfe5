"""Sums of n x^I y^J, the form of IAPWS's equations, evaluated quickly for arrays."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats

_BLOCK = 2048  # The terms of this many states stay in the processor's cache.

Exponents = tuple[int, int]
_GIVEN: list[Exponents] = [(0, 0), (1, 0), (0, 1), (0, -1)]


def _size(exponents: Exponents) -> int:
    return abs(exponents[0]) + abs(exponents[1])


def _plan(wanted: Exponents, steps: dict[Exponents, tuple[Exponents, Exponents]]) -> None:
    """Add the steps that reach x^I y^J, each a product of two earlier terms. That is far cheaper than `**`."""
    known = [*_GIVEN, *steps]
    if wanted in known:
        return
    rests = {(i, j): (wanted[0] - i, wanted[1] - j) for i, j in known if i <= wanted[0]}
    part = min(rests, key=lambda part: (rests[part] not in known, _size(rests[part])))
    _plan(rests[part], steps)
    steps[wanted] = part, rests[part]


class Polynomial:
    """f = Σ n x^I y^J, from rows of (I, J, n). No I is negative, and no two rows have the same exponents.

    >>> Polynomial([(2, 3, 1.0)]).derivatives(np.array([2.0]), np.array([1.0])).ravel().tolist()
    [8.0, 8.0, 12.0, 24.0, 24.0]
    """

    def __init__(self, terms: Sequence[tuple[int, int, float]]) -> None:
        exponents = [(i, j) for i, j, _ in terms]
        steps: dict[Exponents, tuple[Exponents, Exponents]] = {}
        for wanted in sorted(exponents, key=_size):
            _plan(wanted, steps)
        # The table has a row for each term, and below those the rows that only lead to others.
        rows = list(dict.fromkeys([*exponents, *_GIVEN, *steps]))
        self._height = len(rows)
        self._given = [rows.index(given) for given in _GIVEN]
        self._steps = [(rows.index(a), rows.index(b), rows.index(product)) for product, (a, b) in steps.items()]
        i, j, n = np.array(terms).T
        self._weights = n * np.array([i, i * (i - 1), j, j * (j - 1), i * j])

    def derivatives(self, x: Floats, y: Floats) -> Floats:
        """The rows x fx, x² fxx, y fy, y² fyy and x y fxy, for flat arrays."""
        result = np.empty((5, x.size))
        for start in range(0, x.size, _BLOCK):
            block = slice(start, start + _BLOCK)
            table = np.empty((self._height, x[block].size))
            rows = list(table)
            given: tuple[float | Floats, ...] = 1.0, x[block], y[block], 1 / y[block]
            for row, values in zip(self._given, given, strict=True):
                table[row] = values
            for a, b, product in self._steps:
                np.multiply(rows[a], rows[b], rows[product])
            np.matmul(self._weights, table[: self._weights.shape[1]], out=result[:, block])
        return result
