"""A signal's formula, bound to the channels that it needs."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ...calc.plant import spec
from ..plant.signal import Signal, Totaliser
from ..units import Kind


def with_formulas(
    channels: Mapping[str, spec.Channel], signals: Mapping[str, Signal], period: float
) -> dict[str, spec.Channel]:
    """The same channels, each with its formula if it has one."""
    found = dict(channels)
    for name, signal in signals.items():
        if formula := _formula(signal, signals, period):
            found[name] = replace(found[name], formula=formula)
            # The quotient that is shown at once is right only if both flows are averaged alike.
            for total, meter in carriers(signal, signals).items():
                own = found[total].counter
                of_meter = found[meter].counter
                assert own and of_meter
                found[total] = replace(found[total], counter=replace(own, averaging=of_meter.averaging))
    return found


def _formula(signal: Signal, signals: Mapping[str, Signal], period: float) -> spec.Formula | None:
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
    meters, totals = meters_and_totals(signal.needed, signals)
    return dict.fromkeys(totals, meters[0]) if len(meters) == 1 else {}


def meters_and_totals(names: Iterable[str], signals: Mapping[str, Signal]) -> tuple[list[str], list[str]]:
    """Among some signals, the counters of volume or mass, and those in a unit that is not known."""
    kinds = {name: signals[name].reading_unit.kind for name in names if isinstance(signals[name], Totaliser)}
    meters = [name for name, kind in kinds.items() if kind in (Kind.VOLUME, Kind.MASS)]
    return meters, [name for name, kind in kinds.items() if kind is Kind.OTHER]
