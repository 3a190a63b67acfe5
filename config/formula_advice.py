"""Warnings of formulas that are valid, but may well give a wrong figure."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..calc.formulas.expression import evaluate, quotients
from ..calc.formulas.parser import Expression, Term
from .base import KeyPath
from .compile.channels import HOUR_S, STANDARD_ATMOSPHERE, channel_of
from .compile.formulas import carriers, meters_and_totals
from .compile.thermometers import ZERO_CELSIUS, at_zero
from .plant.formula_links import resting_on
from .plant.formula_meaning import BY_PERIOD, RATE_CURE, assorted, depends_on_period
from .plant.free_signal import FreeSignal
from .plant.signal import Dp, Metered, Pressure, Signal, Totaliser
from .site import Site
from .units import Kind, Unit


def advise_on_formulas(site: Site) -> Iterator[tuple[KeyPath, str]]:
    signals = site.signal_named
    doubtful = at_zero(site).doubtful
    used = {needed for signal in signals.values() for needed in signal.needed}
    for name, path, signal in site.signals():
        may_be_zero = name in doubtful and channel_of(name, signal, site).plausible[0] < ZERO_CELSIUS
        if may_be_zero and "no_value" not in signal.model_fields_set:
            cure = "give it a 'range' such as [5, 150] degC, or 'no_value: []' if it can really be 0 °C"
            yield path, f"if it fails at exactly 0 °C, a false {doubtful[name]} is booked; {cure}"
        if signal.formula is None:
            continue
        key = (*path, "formula")
        if total := _parted_from_meter(signal, signals):
            cure = f"write the quotient in one formula, as in advance({total}) / advance(v)"
            yield key, f"{total} is not known to share the error and the gaps of its meter; {cure}"
        if name in site.free_signals and name not in used and depends_on_period(signals, name):
            yield key, f"{BY_PERIOD}; {RATE_CURE}"
        if unconverted := _unconverted(signal, signals):
            yield key, unconverted
        if isinstance(signal, Metered) and (uncounted := _beside_counters(signal, signals)):
            cure = "if that is a flow, give its counter here instead, or give the circuit an 'estimate'"
            yield key, f"what the counters advance while {uncounted} is not read may not be booked; {cure}"


def _parted_from_meter(signal: Signal, signals: Mapping[str, Signal]) -> str | None:
    """A total such as m³ × °C in a formula that divides by a counter of volume or mass, but is not known as its own."""
    if not signal.expression or carriers(signal, signals):
        return None
    divisors = (signal.needed[place] for _, divisor in quotients(signal.expression.steps) for place in divisor)
    meters, _ = meters_and_totals(resting_on(signals, divisors), signals)
    reached = resting_on(signals, signal.needed)
    carried = {total for one in reached.values() for total in carriers(one, signals)}
    _, totals = meters_and_totals(reached, signals)
    return next((total for total in totals if total not in carried), None) if meters else None


def _beside_counters(flow: Signal, signals: Mapping[str, Signal]) -> str | None:
    """A reading that a flow needs beside its counters. Only a fluid's temperature and pressure are bridged."""
    reached = resting_on(signals, flow.needed)
    if not any(isinstance(one, Totaliser) for one in reached.values()):
        return None
    read = (name for name, one in reached.items() if one.value is None and one.formula is None)
    unbridged = (name for name in read if isinstance(reached[name], FreeSignal | Metered))
    return next((name for name in unbridged if not isinstance(reached[name], Totaliser)), None)


class _Plain(NamedTuple):
    """A formula that only copies, adds or averages its operands, and may add a number."""

    weights: tuple[float, ...]
    added: float


@lru_cache(maxsize=1024)
def _plain(expression: Expression) -> _Plain | None:
    count = len(expression.terms)
    numbers = assorted(count)
    with np.errstate(all="ignore"):
        (value, by_operand), _ = evaluate(expression.steps, list(numbers), numbers.shape[1:])
        slopes = np.array([by_operand[place] for place in range(count)]).reshape(numbers.shape)
        sizes = np.abs(slopes)
        is_mean = count > 1 and (slopes >= 0).all() and np.allclose(slopes.sum(axis=0), 1)
        if not count or not (is_mean or ((sizes == 0) | np.isclose(sizes, 1)).all()):
            return None
        added = value - (slopes * numbers).sum(axis=0)
    return _Plain(tuple(slopes.mean(axis=1).tolist()), float(np.median(added)))


def _unit_in_formula(term: Term, signal: Signal) -> Unit:
    unit = signal.reading_unit
    return Unit(f"{unit.text}/h", signal.kind, unit.factor / HOUR_S, 0.0) if term.per_hour else unit


def _zero(signal: Signal, signals: Mapping[str, Signal]) -> float | None:
    """The SI value at which its number is 0. None for a pressure that may be gauge, absolute or a difference."""
    if isinstance(signal, Pressure) and signal.gauge:
        return STANDARD_ATMOSPHERE.constant
    if signal.kind is not Kind.PRESSURE or not isinstance(signal, FreeSignal | Dp):
        return signal.own_unit.offset
    plain = _plain(signal.expression) if signal.expression else None
    if not plain or not math.isclose(sum(plain.weights), 1) or abs(plain.added) > 1e-9:
        return None
    inputs = [
        one for one in resting_on(signals, signal.needed).values() if not isinstance(one, FreeSignal) or not one.formula
    ]
    zeros = {_zero(one, signals) for one in inputs}
    return zeros.pop() if len(zeros) == 1 else None


def _unconverted(signal: Signal, signals: Mapping[str, Signal]) -> str | None:
    """The warning for a plain copy, sum or mean of inputs of the result's kind, if they count differently."""
    own = signal.own_unit
    if not signal.expression or own.kind is Kind.OTHER or not (plain := _plain(signal.expression)):
        return None
    alike = [
        (name, unit, weight)
        for term, name, weight in zip(signal.expression.terms, signal.needed, plain.weights, strict=True)
        if weight and (unit := _unit_in_formula(term, signals[name])).kind is own.kind
    ]

    def in_other_unit(name: str, unit: Unit) -> str:
        problem = f"{name} enters in {unit.text}, but the result is taken to be in {own.text}"
        return f"{problem}; give both the same 'unit', or convert it in the formula"

    for name, unit, _ in alike:
        if not math.isclose(unit.factor, own.factor):
            return in_other_unit(name, unit)

    own_zero = _zero(signal, signals)
    zeros = {name: _zero(signals[name], signals) for name, _, _ in alike}
    if own_zero is None:
        return None
    known = [(name, unit, weight, zero) for name, unit, weight in alike if (zero := zeros[name]) is not None]
    others = [(name, unit, zero) for name, unit, weight, zero in known if weight > 0 and abs(zero - own_zero) > 1e-6]
    # Among several terms of a sum, one may be a difference or the barometer. Two alike that are subtracted give one.
    adding = [weight for _, _, weight in alike if weight > 0]
    is_difference = abs(sum(weight for _, _, weight, _ in known)) < 1e-9 and len({zero for *_, zero in known}) == 1
    if not others or is_difference or (sum(adding) > 1 + 1e-9 and len(others) < len(adding)):
        return None
    name, unit, zero = others[0]
    needed = sum(weight * (one - own_zero) for _, _, weight, one in known if weight > 0)
    if abs(plain.added * own.factor - needed) < abs(needed) / 2:
        return None  # the formula converts it
    if own.kind is not Kind.PRESSURE:
        return in_other_unit(name, unit)
    given, taken = ("a gauge", "an absolute") if zero else ("an absolute", "a gauge")
    return f"{name} enters as {given} pressure, but the result is taken as {taken} one; give both the same 'gauge'"
