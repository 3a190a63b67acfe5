"""A signal's formula, bound to the channels that it needs."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ...calc.formulas.expression import quotients
from ...calc.plant import spec
from ..plant.formula_links import resting_on
from ..plant.signal import Signal, Totaliser
from ..units import Kind
from .channels import HOUR_S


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
        # A counter's channel holds its rate, and its step is what that gives in one period or hour.
        seconds = HOUR_S if term.per_hour else period
        factor = unit.factor / seconds if term.is_advance else unit.factor
        operands.append(spec.Operand(name, factor, unit.offset, term.is_advance))
    needed = signal.needed
    meter_of = carriers(signal, signals)
    return spec.Formula(
        steps=expression.steps,
        operands=tuple(operands),
        factor=signal.own_unit.factor,
        offset=signal.own_unit.offset,
        carried=tuple((place, needed.index(meter_of[name])) for place, name in enumerate(needed) if name in meter_of),
    )


def carriers(signal: Signal, signals: Mapping[str, Signal]) -> dict[str, str]:
    """For each total such as m³ × °C that a formula divides by a volume or mass, the counter of that meter.

    The meter multiplies its own volume by a temperature, so the total has that volume's error. If it had not, the
    error of the volume would cancel out of the heat, and the uncertainty would be several times too small.
    """
    meters, totals = meters_and_totals(signal.needed, signals)
    if len(meters) != 1 or not signal.expression:
        return {}
    needed = signal.needed
    found: dict[str, str] = {}
    for dividend, divisor in quotients(signal.expression.steps):
        above = {needed[place] for place in dividend}
        below = {needed[place] for place in divisor}
        if meters[0] in below:
            found |= {total: meters[0] for total in totals if total in above - below}
    return found


def flows_behind(names: Iterable[str], signals: Mapping[str, Signal]) -> list[str]:
    """The flows and counters of flow that some signals' formulas need, directly or through others."""
    inputs = resting_on(signals, (needed for name in names for needed in signals[name].needed))
    return [name for name, signal in inputs.items() if signal.kind in (Kind.MASS_FLOW, Kind.VOLUME_FLOW)]


def meters_and_totals(names: Iterable[str], signals: Mapping[str, Signal]) -> tuple[list[str], list[str]]:
    """Among some signals, the counters of volume or mass, and those in a unit that is not known."""
    kinds = {name: signals[name].reading_unit.kind for name in names if isinstance(signals[name], Totaliser)}
    meters = [name for name, kind in kinds.items() if kind in (Kind.VOLUME, Kind.MASS)]
    return meters, [name for name, kind in kinds.items() if kind is Kind.OTHER]
