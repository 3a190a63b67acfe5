"""Sums of n x^I y^J, the form of IAPWS's equations, evaluated quickly for arrays."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Floats

_BLOCK = 2048  # The terms of this many states stay in the processor's cache.


class _Powers:
    """A fixed set of whole powers, each reached by one multiplication, which is far cheaper than `**`."""

    def __init__(self, exponents: Iterable[int]) -> None:
        self._steps: dict[int, tuple[int, int]] = {}
        for exponent in sorted(set(exponents) - {0}, key=abs):
            self._plan(exponent)

    def _plan(self, exponent: int) -> None:
        known = [1, -1, *self._steps]
        if exponent in known:
            return
        part = next((k for k in known if k * exponent > 0 and exponent - k in known), int(exponent / 2))
        self._plan(part)
        self._plan(exponent - part)
        self._steps[exponent] = (part, exponent - part)

    def of(self, base: Floats) -> dict[int, Floats | float]:
        powers: dict[int, Floats | float] = {0: 1.0, 1: base, -1: 1 / base}
        for exponent, (a, b) in self._steps.items():
            powers[exponent] = powers[a] * powers[b]
        return powers


class Series:
    """f = Σ n x^I y^J, from rows of (I, J, n).

    >>> Series([(2, 3, 1.0)]).derivatives(np.array([2.0]), np.array([1.0])).ravel().tolist()
    [8.0, 8.0, 12.0, 24.0, 24.0]
    """

    def __init__(self, terms: Sequence[tuple[int, int, float]]) -> None:
        self._exponents = [(i, j) for i, j, _ in terms]
        self._x = _Powers(i for i, _, _ in terms)
        self._y = _Powers(j for _, j, _ in terms)
        i, j, n = np.array(terms).T
        self._weights = n * np.array([i, i * (i - 1), j, j * (j - 1), i * j])

    def derivatives(self, x: Floats, y: Floats) -> Floats:
        """The rows x fx, x² fxx, y fy, y² fyy and x y fxy, for flat arrays."""
        result = np.empty((5, x.size))
        for start in range(0, x.size, _BLOCK):
            block = slice(start, start + _BLOCK)
            xs, ys = self._x.of(x[block]), self._y.of(y[block])
            terms = np.empty((len(self._exponents), x[block].size))
            for row, (i, j) in zip(terms, self._exponents, strict=True):
                np.multiply(xs[i], ys[j], row)
            np.matmul(self._weights, terms, out=result[:, block])
        return result
