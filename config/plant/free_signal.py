"""A signal that belongs to no node, such as the outdoor temperature."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, ValidationInfo, field_validator

from ..base import Context, Duration, Mistake, Name, Number
from ..units import Kind, Unit, any_quantity, any_unit, has_same_zero, is_same_unit, unit_or_label
from .accuracy import FreeTolerances, Tolerance
from .formula import advanced_names
from .signal import RATE_OF, Signal, Totaliser

_HOUR_S = 3600.0
_TOTAL_OF = {rate: total for total, rate in RATE_OF.items()}
_COUNTER_KEYS = ("rollover", "resolution", "refresh", "max_advance", "averaging")


def _undotted(name: str) -> str:
    if "." in name or ":" in name:
        raise ValueError("the name of a signal may hold no '.' or ':', which mark the signals of nodes")
    return name


SignalName = Annotated[Name, AfterValidator(_undotted)]


class FreeSignal(Signal):
    """It may be a quantity of any kind. A unit that is not known is only a label, and is never converted."""

    NEEDS_UNIT = False

    accuracy: FreeTolerances = ()
    """Limit of error: in the signal's unit, `1 %`, `0.25 % of span`, `class B`; or a list of these."""
    uncertainty: FreeTolerances = ()
    """The same forms, as an expanded uncertainty (k = 2) from a certificate."""
    extra: dict[Name, FreeTolerances] = Field(default_factory=dict)
    """Further limits of error, each a source under its own name."""

    @field_validator("unit")
    @classmethod
    def _suits_role(cls, unit: str | None) -> str | None:
        any_unit(unit or "")
        return unit

    @property
    def own_unit(self) -> Unit:
        return any_unit(self.unit or "") if self.unit or self.value is None else any_quantity(self.value).unit

    @property
    def kind(self) -> Kind:
        return self.own_unit.kind

    def in_si(self, written: str) -> float:
        own = self.own_unit
        if "% of span" in written:
            return super().in_si(written)
        given = any_quantity(written)
        if not given.unit.text or is_same_unit(given.unit, own):
            return own.to_si(given.number)
        if own.kind is Kind.OTHER:
            raise ValueError(f"{written!r} should be {self._own_terms}")
        self.refuse_other_zero(written)
        return super().in_si(written)

    def refuse_other_zero(self, written: str) -> None:
        """Raises ValueError for an amount that would convert differently if the signal were a difference."""
        given = any_quantity(written).unit
        if given.kind is self.kind and not has_same_zero(given, self.own_unit):
            doubt = "a free signal may be a temperature or a difference of two"
            raise ValueError(f"{written!r} is not converted, because {doubt}; write it {self._own_terms}")

    def size_of(self, tolerance: Tolerance) -> float:
        is_bare = tolerance.unit is not None and not tolerance.unit.text
        return tolerance.size * (self.own_unit.factor if is_bare else 1.0)

    @property
    def _own_terms(self) -> str:
        text = self.own_unit.text
        return f"in the signal's own unit, {text}" if text else "a bare number, as the signal has no 'unit'"

    def _unsuited(self, tolerance: Tolerance) -> str | None:
        if tolerance.unit and (not tolerance.unit.text or is_same_unit(tolerance.unit, self.own_unit)):
            return None
        if tolerance.form == "flow class" or (tolerance.unit and self.kind is Kind.OTHER):
            return f"{tolerance.text!r} should be a percentage, or {self._own_terms}"
        return super()._unsuited(tolerance)


class FreeCounter(Totaliser, FreeSignal):
    """A free signal whose advance a formula needs. What is shown of it is its advance in an hour."""

    max_advance: Annotated[Number, Field(gt=0)] | None = None
    """The most that it advances in an hour, in `unit`. A total that rises at over twice this rate is not believed."""
    averaging: Duration = 60.0
    """The time over which the advance that is shown is averaged."""

    @property
    def own_unit(self) -> Unit:
        """That of its rate, which is what is shown, archived and watched."""
        return unit_or_label(f"{self.unit or 1}/h")

    @property
    def reading_unit(self) -> Unit:
        rate = self.own_unit
        return Unit(self.unit or "", _TOTAL_OF.get(rate.kind, Kind.OTHER), rate.factor * _HOUR_S, 0.0)

    def _unsuited(self, tolerance: Tolerance) -> str | None:
        return None if tolerance.form == "reading" else f"a counter's error is a percentage, not {tolerance.text!r}"

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        for key, cure in (
            ("range", "use 'max_advance'"),
            ("fallback", "give it to the formula that needs the counter"),
        ):
            if getattr(self, key) is not None:
                yield key, f"does not apply to a counter; {cure}"
                return
        yield from super().mistakes(context)


class _Advanced(dict[str, Any]):
    """The keys of a free signal, as they are written, whose advance some formula needs."""


def with_counters_marked(site: dict[str, Any]) -> dict[str, Any]:
    """The plain data of a site file, made ready for `AnyFreeSignal`."""
    signals = site.get("signals")
    if not isinstance(signals, dict) or not (advanced := set(advanced_names(site))):
        return site

    def marked(name: object, written: Any) -> Any:
        is_read = isinstance(written, dict) and not written.keys() & {"value", "formula"}
        return _Advanced(written) if is_read and str(name) in advanced else written

    return {**site, "signals": {name: marked(name, written) for name, written in signals.items()}}


def _free_signal(written: object, info: ValidationInfo) -> FreeSignal:
    if isinstance(written, FreeSignal):
        return written
    is_counter = isinstance(written, _Advanced) or (isinstance(written, dict) and written.keys() & _COUNTER_KEYS)
    return (FreeCounter if is_counter else FreeSignal).model_validate(written, context=info.context)


AnyFreeSignal = Annotated[
    FreeSignal,
    PlainValidator(_free_signal, json_schema_input_type=FreeCounter),
    PlainSerializer(lambda signal: signal, return_type=Any),
]
