"""A formula as a list of steps, and its value and slopes on arrays."""

from collections.abc import Collection, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Floats
from .operations import OPERATIONS


class Fault(IntEnum):
    """Why a formula has no value. The ledger does not store these."""

    NONE = 0
    STANDSTILL = 1
    AWAITED = 2
    BAD_INPUT = 3
    DIVISION_BY_ZERO = 4
    UNDEFINED = 5
    OVERFLOW = 6
    OUT_OF_STEP = 7


class Load(NamedTuple):
    """Take an operand, by its place."""

    operand: int


class Apply(NamedTuple):
    """Replace the last few results by an operation on them."""

    operation: str
    arguments: int


Step = float | Load | Apply


class Evaluated(NamedTuple):
    value: Floats
    slopes: dict[int, Floats]
    """By operand: the partial derivative."""


def evaluate(steps: Sequence[Step], operands: Sequence[Floats], shape: tuple[int, ...]) -> tuple[Evaluated, Codes]:
    """The result, and the first fault on the way to it. The steps are in postfix order, and all arrays have `shape`.

    >>> steps = [Load(0), Load(0), Apply("*", 2), 1.0, Apply("+", 2)]
    >>> evaluate(steps, [np.array([3.0])], (1,))[0]
    Evaluated(value=array([10.]), slopes={0: array([6.])})
    """
    stack: list[Evaluated] = []
    faults = np.zeros(shape, np.uint8)
    for step in steps:
        if isinstance(step, Load):
            stack.append(Evaluated(operands[step.operand], {step.operand: np.ones(shape)}))
        elif isinstance(step, Apply):
            stack[-step.arguments :] = [_applied(step.operation, stack[-step.arguments :], faults)]
        else:
            stack.append(Evaluated(np.full(shape, step), {}))
    return stack[0], faults


def quotients(steps: Sequence[Step]) -> Iterator[tuple[set[int], set[int]]]:
    """For each division, the operands on which its dividend and its divisor rest."""
    resting: list[set[int]] = []
    for step in steps:
        if not isinstance(step, Apply):
            resting.append({step.operand} if isinstance(step, Load) else set())
            continue
        if step.operation == "/":
            yield resting[-2], resting[-1]
        resting[-step.arguments :] = [set().union(*resting[-step.arguments :])]


def divides_among(steps: Sequence[Step], operands: Collection[int]) -> bool:
    """Whether something that rests on some of these operands is divided by something else that does."""
    return any(above.intersection(operands) and below.intersection(operands) for above, below in quotients(steps))


def _applied(name: str, arguments: Sequence[Evaluated], faults: Codes) -> Evaluated:
    """A fault is noted at once, because a later step may hide it, as in 1 / (1 / 0)."""
    operation = OPERATIONS[name]
    values = [argument.value for argument in arguments]
    value, partials = operation.apply(*values)
    if not (finite := np.isfinite(value)).all():
        fault = np.where(np.isnan(value), Fault.UNDEFINED.value, Fault.OVERFLOW.value)
        if operation.divides_by_zero:
            fault[operation.divides_by_zero(*values)] = Fault.DIVISION_BY_ZERO
        fresh = ~finite & (faults == 0)
        faults[fresh] = fault[fresh]
    slopes: dict[int, Floats] = {}
    for argument, partial in zip(arguments, partials, strict=True):
        for operand, slope in argument.slopes.items():
            # What does not move an argument does not move the result, however steep the operation is there.
            path = np.where((slope == 0) | (partial == 0), 0.0, slope * partial)
            slopes[operand] = slopes[operand] + path if operand in slopes else path
    return Evaluated(value, slopes)
