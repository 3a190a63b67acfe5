"""What a formula does with its inputs, found by trying it on made-up numbers, and the mistakes that this shows."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...calc.arrays import Floats
from ...calc.formulas.expression import evaluate
from ...calc.formulas.parser import Term
from ..base import Mistake
from .formula_links import resting_on
from .signal import Signal

if TYPE_CHECKING:
    from ..site import Site

_TRIALS = 32
BY_PERIOD = "its result changes with the site's 'period', because 'advance' is the step of one period"
RATE_CURE = "write rate(x), which is the advance in an hour"


def tried(signals: Mapping[str, Signal], name: str, given: Callable[[str, Term], Floats], count: int) -> Floats:
    """A formula's result in `count` trials, in its own unit. `given` has the numbers of inputs that are no formulas."""
    results: dict[str, Floats] = {}

    def result(one: str) -> Floats:
        if one not in results:
            expression = signals[one].expression
            assert expression
            inputs = zip(signals[one].needed, expression.terms, strict=True)
            operands = [result(needed) if signals[needed].formula else given(needed, term) for needed, term in inputs]
            results[one] = evaluate(expression.steps, operands, (count,))[0].value
        return results[one]

    with np.errstate(all="ignore"):
        return result(name)


def assorted(count: int) -> Floats:
    """By input and trial: unrelated numbers from 0.1 to 100, which are the same every time."""
    return np.asarray(10 ** np.random.default_rng(0).uniform(-1, 2, (count, _TRIALS)))


def depends_on_period(signals: Mapping[str, Signal], name: str) -> bool:
    """Whether a formula holds an `advance` that does not cancel."""
    reached = resting_on(signals, [name])
    terms = (term for one in reached.values() if one.expression for term in one.expression.terms)
    if not any(term.is_advance and not term.per_hour for term in terms):
        return False
    numbers: dict[str, Floats] = dict(zip(reached, assorted(len(reached)), strict=True))

    def at_period(hours: float) -> Floats:
        def given(one: str, term: Term) -> Floats:
            return numbers[one] * hours if term.is_advance and not term.per_hour else numbers[one]

        return tried(signals, name, given, _TRIALS)

    return not np.allclose(at_period(1.0), at_period(0.25), rtol=1e-9, atol=0.0, equal_nan=True)


def meaning_mistakes(site: "Site") -> Iterator[Mistake]:
    """Of a site whose formulas have all their inputs."""
    signals = site.signal_named
    for name, path, signal in site.signals():
        if signal.formula and name not in site.free_signals and depends_on_period(signals, name):
            yield (*path, "formula"), f"{BY_PERIOD}; {RATE_CURE}"
    yield from _pair_mistakes(site)


def _pair_mistakes(site: "Site") -> Iterator[Mistake]:
    """Matched thermometers have one error in common. One that is computed from another would get it twice."""
    signals = site.signal_named
    pairs = {
        name: [f"{line}.temperature" for line in circuit.supply + circuit.returns if site.nodes[line].temperature]
        for name, circuit in site.circuits.items()
        if circuit.temperature_pair
    }

    def instrument(name: str) -> Hashable:
        return signals[name].wire_key() or signals[name].column_key() or name

    matched: dict[Hashable, set[Hashable]] = defaultdict(set)
    for pair in pairs.values():
        group = {instrument(name) for name in pair}.union(*(matched[instrument(name)] for name in pair))
        matched.update(dict.fromkeys(group, group))
    for circuit, pair in pairs.items():
        for name in pair:
            inputs = resting_on(signals, signals[name].needed)
            if shared := next((one for one in inputs if instrument(one) in matched[instrument(name)]), None):
                problem = f"{name} is computed from {shared}, whose error it therefore shares already"
                cure = "remove this key, and give the error of the difference as the formula's 'accuracy'"
                yield ("circuits", circuit, "temperature_pair"), f"{problem}; {cure}"
