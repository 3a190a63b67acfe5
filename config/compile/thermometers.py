"""The thermometers from which exactly 0 °C is a failure: those in the supply or return of a water circuit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...calc.arrays import Floats
from ...calc.formulas.parser import Term
from ..plant.formula_links import resting_on
from ..plant.formula_meaning import tried
from ..plant.signal import Signal
from ..site import Site
from ..units import Kind

ZERO_CELSIUS = 273.15
_COOL = ZERO_CELSIUS + 40
_WARM = ZERO_CELSIUS + 90
_MOST_CORRECTION = 5.0
"""By so many kelvins may a formula's result differ from its thermometers, if they all show the same."""
_LEAST_WEIGHT = 0.25
"""Of the heaviest input's. One that weighs less may be the air around the pipe."""
_NOTICEABLE = 0.01
"""In kelvins."""


class AtZero(NamedTuple):
    failed: list[str]
    """The signals that have no value at exactly 0 °C."""
    doubtful: dict[str, str]
    """The inputs that may be such thermometers or something else, each with a temperature that it would falsify."""


def at_zero(site: Site) -> AtZero:
    signals = site.signal_named
    circuits = site.circuits.values()
    cold = {name for circuit in circuits for name in (circuit.cold_water, *(m.cold_water for m in circuit.makeup))}
    lines = {name for circuit in circuits for name in circuit.supply + circuit.returns}
    warm = {
        f"{name}.temperature": name in lines
        for name, node in site.nodes.items()
        if node.temperature and node.fluid in ("water", "condensate") and name not in cold
    }
    own = [name for name, is_line in warm.items() if is_line and _takes_rule(signals[name])]
    failed = dict.fromkeys(own)
    doubtful: dict[str, str] = {}
    for name in (name for name in own if signals[name].formula):
        sure, unsure = _thermometers_behind(signals, name)
        failed |= dict.fromkeys(one for one in sure if one in warm or one in site.free_signals)
        doubtful |= dict.fromkeys((one for one in unsure if one in warm or one in site.free_signals), name)
    return AtZero(
        failed=[name for name in failed if _takes_rule(signals[name])],
        doubtful={name: line for name, line in doubtful.items() if name not in failed},
    )


def _takes_rule(signal: Signal) -> bool:
    return signal.value is None and bool(signal.no_value or "no_value" not in signal.model_fields_set)


def _thermometers_behind(signals: Mapping[str, Signal], name: str) -> tuple[list[str], list[str]]:
    """The inputs of which a formula is some kind of mean, and the others that would lower it by falling to 0 °C."""
    inputs = resting_on(signals, signals[name].needed).items()
    read = [one for one, s in inputs if s.kind is Kind.TEMPERATURE and s.value is None and s.formula is None]
    # One that is subtracted is a difference, and so may be one in kelvins.
    lowering = [one for one, drop in _drops(signals, name, read).items() if not drop < -_NOTICEABLE]
    in_degrees = [one for one in lowering if signals[one].own_unit.offset]
    for chosen in (lowering, in_degrees) if read else ():
        common = np.array([_COOL, _WARM])
        if np.allclose(_result(signals, name, dict.fromkeys(chosen, common), 2), common, 0.0, _MOST_CORRECTION):
            drops = {one: drop for one, drop in _drops(signals, name, chosen).items() if drop > _NOTICEABLE}
            sure = [one for one, drop in drops.items() if drop >= _LEAST_WEIGHT * max(drops.values())]
            return sure, [one for one in drops if one not in sure]
    return [], [one for one, drop in _drops(signals, name, in_degrees).items() if abs(drop) > _NOTICEABLE]


def _drops(signals: Mapping[str, Signal], name: str, inputs: Sequence[str]) -> dict[str, float]:
    """By input: how far the result falls when that one alone goes from warm to 0 °C."""
    # By input and trial. In the last trial none fails.
    temperatures = np.where(np.eye(len(inputs), len(inputs) + 1), ZERO_CELSIUS, _WARM)
    *failing, sound = _result(signals, name, dict(zip(inputs, temperatures, strict=True)), len(inputs) + 1).tolist()
    return {one: sound - result for one, result in zip(inputs, failing, strict=True)}


def _result(signals: Mapping[str, Signal], name: str, temperatures: Mapping[str, Floats], count: int) -> Floats:
    """In SI, as `temperatures` are. Constants have their values, other temperatures are 0, and all else is 1."""

    def given(one: str, term: Term) -> Floats:
        signal = signals[one]
        unit = signal.own_unit
        if one in temperatures:
            return (temperatures[one] - unit.offset) / unit.factor
        if (constant := signal.amount("value")) is not None:
            return np.full(count, unit.from_si(constant))
        return np.full(count, 0.0 if signal.kind is Kind.TEMPERATURE else 1.0)

    unit = signals[name].own_unit
    return tried(signals, name, given, count) * unit.factor + unit.offset
