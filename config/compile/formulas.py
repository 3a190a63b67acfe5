"""A signal's formula, bound to the channels that it needs."""

from collections.abc import Mapping

from ...calc.plant import spec
from ..plant.free_signal import FreeCounter
from ..plant.signal import Signal, Totaliser
from ..units import Kind


def formula_of(signal: Signal, signals: Mapping[str, Signal], period: float) -> spec.Formula | None:
    if not (expression := signal.expression):
        return None
    operands = []
    for term, name in zip(expression.terms, signal.needed, strict=True):
        unit = signals[name].reading_unit
        # A counter's channel holds its rate, and its step is what that gives in one period.
        factor = unit.factor / period if term.is_advance else unit.factor
        operands.append(spec.Operand(name, factor, unit.offset, term.is_advance))
    needed = signal.needed
    return spec.Formula(
        steps=expression.steps,
        operands=tuple(operands),
        factor=signal.own_unit.factor,
        offset=signal.own_unit.offset,
        carried=tuple((needed.index(total), needed.index(meter)) for total, meter in carriers(signal, signals).items()),
    )


def carriers(signal: Signal, signals: Mapping[str, Signal]) -> dict[str, str]:
    """For each total such as m³ × °C in a formula, the counter of the meter that sums it up.

    The meter multiplies its own volume by a temperature, so the total has that volume's error. If it had not, the
    error of the volume would cancel out of the heat, and the uncertainty would be several times too small.
    """
    counters = {name: signals[name] for name in signal.needed if isinstance(signals[name], Totaliser)}
    meters = [name for name, one in counters.items() if one.reading_unit.kind in (Kind.VOLUME, Kind.MASS)]
    totals = [name for name, one in counters.items() if isinstance(one, FreeCounter) and one.kind is Kind.OTHER]
    return dict.fromkeys(totals, meters[0]) if len(meters) == 1 else {}
