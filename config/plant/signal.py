"""A signal: one measured or constant quantity. Each role takes its own units and keys."""

import math
import re
from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any, ClassVar

from pydantic import Field, PlainValidator, field_validator

from ...calc.plant.spec import Loop
from ...calc.sensors import RTD_CURVES
from ..base import Context, Duration, Fraction, Mistake, Name, Number, Text, suggest
from ..protocols import Address
from ..units import NUMBER, Kind, Quantity, Unit, parse_number, parse_quantity, parse_unit
from .accuracy import Tolerance, Tolerances, measures
from .column import FILE_KEYS, InFile
from .formula import Computed

_FLOWS = (Kind.MASS_FLOW, Kind.VOLUME_FLOW)
RATE_OF = {Kind.MASS: Kind.MASS_FLOW, Kind.VOLUME: Kind.VOLUME_FLOW, Kind.ENERGY: Kind.POWER}
_OF_READINGS = ("device", *FILE_KEYS, "value", "raw", "frozen_after", "scale", "offset", "no_value", "calibration")
_NAMUR_NE43 = (3.8 - 1e-6, 20.5 + 1e-6)


def _raw(written: object) -> Loop | str:
    if isinstance(written, list) and len(written) == 2:
        low, high = (parse_number(str(end)) for end in written)
        if low != high:
            return Loop(low, high)
    elif isinstance(written, str):
        if loop := re.fullmatch(r"([04])\s*(?:-|–|\.\.\.?)\s*(20|5)\s*mA", written.strip()):
            low, high = float(loop[1]), float(loop[2])
            return Loop(low, high, _NAMUR_NE43 if low else (-0.0125 * high, 1.03125 * high))
        curves = {name.lower(): name for name in RTD_CURVES}
        if written.lower() in curves:
            return curves[written.lower()]
        raise ValueError(f"{written!r} is not known; {suggest(written, ['4-20 mA', '0-20 mA', '0-5 mA', *RTD_CURVES])}")
    raise ValueError("should be '4-20 mA', a thermometer such as Pt100, or the counts at both ends, like [0, 27648]")


def parse_date(written: object) -> date:
    text = str(written)
    if dotted := re.fullmatch(r"(\d\d)\.(\d\d)\.(\d{4})", text):
        text = "-".join(dotted.groups()[::-1])
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{written!r} is not a date such as 2026-03-31") from None


def _error(written: object) -> float:
    error = parse_quantity(written, Kind.FRACTION).si
    if abs(error) >= 0.5:
        raise ValueError(f"a meter's error should be within ±50 %, not {written}")
    return error


Amount = Annotated[Text, Field(json_schema_extra={"type": ["string", "number"]})]
"""A quantity, or a bare number in the signal's own unit."""
Date = Annotated[date, PlainValidator(parse_date, json_schema_input_type=str)]


class Signal(Computed, InFile, Address):
    NEEDS_UNIT: ClassVar[bool] = True
    KINDS: ClassVar[tuple[Kind, ...]] = ()
    AMOUNTS: ClassVar[tuple[str, ...]] = ("value", "fallback")
    POSSIBLE: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    """In SI. Outside it a constant is a mistake, and a reading is bad."""

    value: Amount | None = None
    """A constant, such as `0.6 MPa`."""
    range: tuple[Number, Number] | None = None
    """[low, high] of the instrument, in `unit`."""
    raw: Annotated[Loop | str, PlainValidator(_raw, json_schema_input_type=str | tuple[float, float])] | None = None
    """What the reading is, if not in `unit`: `4-20 mA`, the counts at the ends of `range`, or `Pt100` for ohms."""
    accuracy: Tolerances = ()
    """Limit of error: `0.5 K`, `1 %`, `0.25 % of span`, `class B`; or a list of these."""
    uncertainty: Tolerances = ()
    """The same forms, as an expanded uncertainty (k = 2) from a certificate."""
    extra: dict[Name, Tolerances] = Field(default_factory=dict)
    """Further limits of error, each a source under its own name, such as `chart_reading`."""
    fallback: Amount | None = None
    """A contract constant for when the reading is bad. What rests on it is booked as estimated."""
    frozen_after: Duration | None = None
    """A reading that stays exactly the same for this long is a fault. Zero flow may stand."""
    instrument: Text | None = None
    """Make and model, for reports."""
    serial_number: Text | None = None
    verified: Date | None = None
    """The date of its last verification."""
    verification_due: Date | None = None

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"value": written} if isinstance(written, str | int | float) else written

    @field_validator("unit")
    @classmethod
    def _suits_role(cls, unit: str | None) -> str | None:
        if unit is not None:
            parse_unit(unit, *cls.KINDS)
        return unit

    @field_validator("range")
    @classmethod
    def _rises(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and ends[0] >= ends[1]:
            raise ValueError(f"should be [low, high], with low below high, not [{ends[0]:g}, {ends[1]:g}]")
        return ends

    @property
    def own_unit(self) -> Unit:
        """The unit of the reading, or of the constant."""
        return parse_unit(self.unit, *self.KINDS) if self.unit else parse_quantity(self.value, *self.KINDS).unit

    @property
    def reading_unit(self) -> Unit:
        """The unit in which a device or a file gives it. Only a free counter's is not its `own_unit`."""
        return self.own_unit

    @property
    def kind(self) -> Kind:
        """Of the quantity that enters the model; for a counter, its rate."""
        return RATE_OF.get(self.own_unit.kind, self.own_unit.kind)

    @property
    def is_rated(self) -> bool:
        return bool(self.accuracy or self.uncertainty)

    @property
    def span(self) -> float:
        return (self.range[1] - self.range[0]) * self.own_unit.factor if self.range else 0.0

    def amount(self, key: str) -> float | None:
        """One of the keys in AMOUNTS, in SI."""
        written: str | None = getattr(self, key)
        return None if written is None else self.in_si(written)

    def in_si(self, written: str) -> float:
        if self.unit and self.kind is self.own_unit.kind and re.fullmatch(NUMBER, written):
            return Quantity(parse_number(written), self.own_unit).si
        if self.range and (share := re.fullmatch(rf"({NUMBER})\s*% of span", written)):
            return self.own_unit.to_si(self.range[0]) + parse_number(share[1]) / 100 * self.span
        return parse_quantity(written, self.kind).si

    def size_of(self, tolerance: Tolerance) -> float:
        """One of its limits of error: in SI if that is absolute, and else a fraction."""
        return tolerance.size

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        yield from super().mistakes(context)
        yield from self.file_mistakes()
        yield from self.input_mistakes()
        if self.formula is not None:
            for key in (key for key in _OF_READINGS if key in self.model_fields_set):
                if getattr(self, key) not in (None, {}, ()):
                    yield key, "does not go with 'formula', which computes the signal; give it to one of the inputs"
        if self.value is not None:
            for key in ("device", *FILE_KEYS, "raw", "fallback", "frozen_after"):
                if getattr(self, key) not in (None, {}):
                    yield key, "does not go with 'value', which makes the signal a constant"
        elif self.unit is None and self.NEEDS_UNIT:
            yield "unit", f"this key is required; use one such as {', '.join(kind.examples for kind in self.KINDS)}"
            return
        try:
            kind = self.kind
        except ValueError as error:
            yield "value", str(error)
            return
        for key in self.AMOUNTS:
            try:
                amount = self.amount(key)
            except ValueError as error:
                yield key, str(error)
                continue
            if amount is not None and not self.POSSIBLE[0] <= amount <= self.POSSIBLE[1]:
                low, high = map(self.own_unit.from_si, self.POSSIBLE)
                yield key, f"should be from {low:g} to {high:g} {self.own_unit.text}, not {getattr(self, key)}"
        if isinstance(self.raw, Loop) and not self.range:
            yield "raw", "needs 'range' beside it: the values at both ends of the signal"
        if isinstance(self.raw, str) and kind is not Kind.TEMPERATURE:
            yield "raw", f"{self.raw} is a thermometer, but this signal is not a temperature"
        stated = [(("accuracy",), self.accuracy), (("uncertainty",), self.uncertainty)]
        for path, tolerances in [*stated, *((("extra", name), terms) for name, terms in self.extra.items())]:
            yield from ((path, wrong) for tolerance in tolerances if (wrong := self._unsuited(tolerance)))

    def _unsuited(self, tolerance: Tolerance) -> str | None:
        form = tolerance.form
        text = tolerance.text
        if form == "absolute" and not measures(tolerance.unit, self.kind):
            return f"{text!r} is not a {self.kind.label}; use a unit such as {self.kind.examples}, or a percentage"
        if form == "span" and not self.range:
            return f"{text!r} needs 'range' beside it, such as [0, 100]"
        if form == "thermometer" and self.kind is not Kind.TEMPERATURE:
            return f"{text!r} is a class of thermometers"
        if form == "flow class" and isinstance(self, HeatRegister):
            return None
        if form == "flow class" and self.kind not in _FLOWS:
            return f"{text!r} is a class of flow meters; for an instrument of that class write 'N % of span'"
        if form == "flow class" and getattr(self, "permanent_flow", None) is None:
            return f"{text!r} needs 'permanent_flow' beside it: qp on the meter's plate"
        return f"{text!r} needs a class, such as 'class 2'" if form == "pair" else None


class Temperature(Signal):
    KINDS = (Kind.TEMPERATURE,)


class Share(Signal):
    KINDS = (Kind.FRACTION,)


class AbsolutePressure(Signal):
    KINDS = (Kind.PRESSURE,)


class Pressure(AbsolutePressure):
    gauge: bool = False
    """True if the pressure is relative to the atmosphere."""


class Metered(Signal):
    """A signal from which flow follows."""

    AMOUNTS: ClassVar[tuple[str, ...]] = (*Signal.AMOUNTS, "cutoff")

    cutoff: Amount | None = None
    """Below this the flow counts as zero: a quantity, or such as `1 % of span`."""
    square_root: bool = False
    """With `raw`. For `dp`: the transmitter has extracted the root. For `flow`: it is still to be extracted."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        yield from super().mistakes(context)
        if self.square_root and not isinstance(self.raw, Loop):
            yield "square_root", "needs 'raw' beside it, such as '4-20 mA'"


class Dp(Metered):
    KINDS = (Kind.PRESSURE,)

    complex_accuracy: Fraction | None = None
    """A certified complex's limit of error of flow in this range. It replaces those of Δp, p and T in the flow."""


class Flow(Metered):
    KINDS: ClassVar[tuple[Kind, ...]] = _FLOWS
    AMOUNTS: ClassVar[tuple[str, ...]] = (*Metered.AMOUNTS, "permanent_flow")

    permanent_flow: Amount | None = None
    """qp of EN 1434, for an accuracy such as `class 2`."""
    calibration: tuple[tuple[Amount, Annotated[float, PlainValidator(_error, json_schema_input_type=str)]], ...] = ()
    """Pairs of indicated flow and the meter's error there, such as [10 m3/h, -0.4 %]."""

    def correction(self) -> tuple[tuple[float, float], ...]:
        """The calibration as indicated flow in SI, and the factor that makes it true."""
        return tuple(sorted((self.in_si(flow), 1 / (1 + error)) for flow, error in self.calibration))

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        yield from super().mistakes(context)
        try:
            if self.unit and len({flow for flow, _ in self.correction()}) < len(self.calibration):
                yield "calibration", "gives one flow twice"
        except ValueError as error:
            yield "calibration", str(error)


class RowAmount(Flow):
    """The mass or volume of each replayed row's own interval. The ledger keeps it as a mean flow, in `unit` an hour."""

    KINDS = (Kind.MASS, Kind.VOLUME)
    AMOUNTS = (*Flow.AMOUNTS, "max_flow")

    max_flow: Amount | None = None
    """The top of the rated range. A row whose mean flow is over five times this is not believed."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.formula is not None:
            yield "formula", "cannot give an amount, which comes from a file; compute the node's 'flow' instead"
            return
        for key in ("device", "value", "range", "raw", "cutoff"):
            if getattr(self, key) is not None:
                yield (
                    key,
                    "does not apply to an amount, which comes from a file" + "; use 'max_flow'" * (key == "range"),
                )
                return
        yield from super().mistakes(context)


class Totaliser(Signal):
    """A reading that only rises."""

    rollover: Annotated[Number, Field(gt=0)] | None = None
    """The value, in `unit`, at which it starts again from zero. Known by itself for unsigned Modbus types."""
    resolution: Annotated[Number, Field(gt=0)] | None = None
    """Its smallest step, in `unit`. By default `scale` for whole numbers from Modbus."""
    refresh: Duration | None = None
    """How often the meter renews its total, if that is known and is less often than it is read."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.formula is not None:
            yield "formula", "cannot give a total, which has to be read; use 'scale', a 'balance' or a node's 'flow'"
            return
        if self.frozen_after is not None:
            yield "frozen_after", "does not apply to a counter, which stands while nothing flows; set it on the device"
        for key in ("value", "range", "raw"):
            if getattr(self, key) is not None:
                yield key, "does not apply to a counter" + ("; use 'min_flow' and 'max_flow'" if key == "range" else "")
                return
        yield from super().mistakes(context)


class Counter(Totaliser, Flow):
    KINDS = (Kind.MASS, Kind.VOLUME)
    AMOUNTS = (*Flow.AMOUNTS, "min_flow", "max_flow")

    min_flow: Amount | None = None
    max_flow: Amount | None = None
    """The top of the rated range. A counter that advances at over twice this rate is not believed."""
    averaging: Duration = 60.0
    """The time over which the flow that is shown is averaged. Totals follow the counter itself."""


class HeatRegister(Totaliser):
    KINDS = (Kind.ENERGY,)
    AMOUNTS = (*Totaliser.AMOUNTS, "max_power")

    max_power: Amount | None = None
    """The top of the rated range. A register that advances at over twice this rate is not believed."""
    per_row: bool = False
    """True if a replayed file gives the heat of each row's own interval, and not a running total."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        for key in ("device", "rollover", "refresh") if self.per_row else ():
            if getattr(self, key) is not None:
                yield key, "does not go with 'per_row', which is for the rows of a file"
        yield from super().mistakes(context)
