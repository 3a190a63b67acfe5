"""All that a formula can do. Each operation gives its value, and its slope along each of its arguments."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats

MOST_ARGUMENTS = 20
# Converting a unit there and back leaves this share of a value, at most.
_ROUNDING = 1e-15

Result = tuple[Floats, Sequence[Floats | float]]


class Operation(NamedTuple):
    apply: Callable[..., Result]
    arguments: range = range(1, 2)
    divides_by_zero: Callable[..., Flags] | None = None


def plus(a: Floats, b: Floats) -> Floats:
    """The sum. Terms that cancel but for rounding give zero, so that dividing by it is a fault and no huge number."""
    total = a + b
    return np.where(np.abs(total) < _ROUNDING * np.abs(a), 0.0, total)


def _power(base: Floats, exponent: Floats) -> Result:
    value = base**exponent
    along_base = np.where(exponent == 0, 0.0, exponent * base ** (exponent - 1))
    return value, (along_base, np.where(value == 0, 0.0, value * np.log(base)))


def _extreme(choose: Callable[..., Floats]) -> Callable[..., Result]:
    def apply(*arguments: Floats) -> Result:
        value = choose(arguments, axis=0)
        # Among equal arguments, the first one gives the slope.
        first = (np.array(arguments) == value).argmax(axis=0)
        return value, [(first == place) * 1.0 for place in range(len(arguments))]

    return apply


def _mean(*arguments: Floats) -> Result:
    return np.mean(arguments, axis=0), [1 / len(arguments)] * len(arguments)


_TWO = range(2, 3)
_SEVERAL = range(2, MOST_ARGUMENTS + 1)
NEGATION = "negation"

FUNCTIONS = {
    "abs": Operation(lambda x: (np.abs(x), [np.where(x < 0, -1.0, 1.0)])),
    "sqrt": Operation(lambda x: (np.sqrt(x), [0.5 / np.sqrt(x)])),
    "exp": Operation(lambda x: (np.exp(x), [np.exp(x)])),
    "ln": Operation(lambda x: (np.log(np.where(x > 0, x, np.nan)), [1 / x])),
    "log10": Operation(lambda x: (np.log10(np.where(x > 0, x, np.nan)), [1 / (x * math.log(10))])),
    "sin": Operation(lambda x: (np.sin(x), [np.cos(x)])),
    "cos": Operation(lambda x: (np.cos(x), [-np.sin(x)])),
    "tan": Operation(lambda x: (np.tan(x), [1 / np.cos(x) ** 2])),
    "min": Operation(_extreme(np.min), _SEVERAL),
    "max": Operation(_extreme(np.max), _SEVERAL),
    "mean": Operation(_mean, _SEVERAL),
}
OPERATIONS = {
    **FUNCTIONS,
    NEGATION: Operation(lambda x: (-x, [-1.0])),
    "+": Operation(lambda a, b: (plus(a, b), [1.0, 1.0]), _TWO),
    "-": Operation(lambda a, b: (plus(a, -b), [1.0, -1.0]), _TWO),
    "*": Operation(lambda a, b: (a * b, [b, a]), _TWO),
    "/": Operation(lambda a, b: (a / b, [1 / b, -a / b / b]), _TWO, lambda a, b: b == 0),
    "^": Operation(_power, _TWO, lambda base, exponent: (base == 0) & (exponent < 0)),
}
