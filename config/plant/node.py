"""A node: a metering point on one pipe."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationInfo

from ...calc.fluids.gas import CONDITIONS
from ...calc.fluids.state import Fluid
from ...calc.meters.devices import geometry_mistakes
from ..base import Context, Fraction, KeyPath, Mistake, Model, Name, choice
from ..units import Kind
from .accuracy import listed
from .fluids import FLUID_KEYS, FLUIDS, FluidRow, Needs, fluids_taking
from .gas import AbsoluteHumidity, Gas, LineDensity
from .glycol import WrittenConcentration
from .installation import Installation
from .meter import Meter, Pipe, meter_run
from .signal import Counter, Dp, Flow, Metered, Pressure, RowAmount, Share, Signal, Temperature

FLOW_KEYS = ("dp", "flow", "counter", "amount")
FormerNames = Annotated[tuple[Name, ...], BeforeValidator(listed, json_schema_input_type=str | list[str])]


def _stack(written: object, info: ValidationInfo) -> tuple[Dp, ...]:
    if isinstance(written, list):
        stack = TypeAdapter(Annotated[tuple[Dp, ...], Field(min_length=1, max_length=3)])
        transmitters: tuple[Dp, ...] = stack.validate_python(written, context=info.context)
        return transmitters
    return (Dp.model_validate(written, context=info.context),)


class Node(Model):
    fluid: Annotated[str, choice(FLUIDS)] = "water"
    temperature: Temperature | None = None
    pressure: Pressure | None = None
    dryness: Share | None = None
    """Of saturated steam; 100 % if left out."""
    isentropic_exponent: Literal["exact", "fit"] = "exact"
    """Of steam. `fit` reproduces small flow computers."""
    concentration: WrittenConcentration | None = None
    """Of glycol in water: `30 % by mass` or `30 % by volume`."""
    concentration_uncertainty: Fraction = 0.02
    """Expanded (k = 2), in points of the concentration: with `2 %`, 30 % stands for 28 to 32 %."""
    properties_uncertainty: Fraction = 0.02
    """Expanded (k = 2), of the glycol's density times its heat capacity. The default is an assumption."""
    gas: Gas | None = None
    """The quality of natural gas."""
    relative_humidity: Share | None = None
    """Of natural gas, which is dry if it has neither this nor `absolute_humidity`."""
    absolute_humidity: AbsoluteHumidity | None = None
    """The mass of water vapour in a cubic metre at working conditions."""
    density: LineDensity | None = None
    """Of natural gas, from a line densitometer; computed if left out."""
    dp: Annotated[tuple[Dp, ...], PlainValidator(_stack, json_schema_input_type=Dp | list[Dp])] = ()
    """A Δp transmitter, or a list of up to three with stacked ranges."""
    flow: Flow | None = None
    counter: Counter | None = None
    amount: RowAmount | None = None
    meter: Meter | None = None
    pipe: Pipe | None = None
    installation: Installation | None = None
    """What stands around a Δp meter. It is checked against ISO 5167, and may add to the uncertainty of C."""
    formerly: FormerNames = ()
    """The name, or the names, that the node had before."""

    def fluid_signals(self) -> Iterator[tuple[str, KeyPath, Signal]]:
        """The name, keys and model of each signal from which the fluid's properties follow."""
        for name in (*CONDITIONS, "dryness"):
            if (signal := getattr(self, name)) is not None:
                yield name, (name,), signal
        if self.gas:
            yield from ((name, ("gas", *path), signal) for name, path, signal in self.gas.signals())

    def flow_signals(self) -> Iterator[tuple[str, KeyPath, Metered]]:
        if len(self.dp) > 1:
            yield from ((f"dp{place + 1}", ("dp", place), signal) for place, signal in enumerate(self.dp))
            return
        signals = self.dp[0] if self.dp else None, self.flow, self.counter, self.amount
        for name, signal in zip(FLOW_KEYS, signals, strict=True):
            if signal is not None:
                yield name, (name,), signal

    @property
    def fluid_row(self) -> FluidRow:
        return FLUIDS[self.fluid]

    @property
    def fluid_text(self) -> str:
        """The fluid as commands name it, with its concentration."""
        return f"{self.fluid} {self.concentration.text}" if self.concentration else self.fluid

    @property
    def metering(self) -> Literal["dp", "volume", "mass"] | None:
        if linear := self.flow or self.counter or self.amount:
            return "mass" if linear.kind is Kind.MASS_FLOW else "volume"
        return "dp" if self.dp else None

    @property
    def heating_value_basis(self) -> Literal["net", "gross"] | None:
        """None unless the fluid is a fuel."""
        return self.gas.heating_value_basis if self.gas else None

    def fluid_model(self) -> Fluid | None:
        if self.temperature is None and self.pressure is None:
            return None
        return self.fluid_row.model(self)

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        yield from self._condition_mistakes()
        yield from self._fluid_key_mistakes()
        for key in [key for key in FLOW_KEYS if getattr(self, key)][1:]:
            yield key, "a node has at most one of 'dp', 'flow', 'counter' and 'amount'"
        for key in ("meter", "pipe"):
            if self.dp and getattr(self, key) is None:
                yield key, "this key is required with 'dp'"
        for key in ("meter", "installation"):
            if getattr(self, key) and not self.dp:
                yield key, "describes a Δp meter, so the node needs 'dp'"
        if self.meter and self.pipe:
            for key, message in geometry_mistakes(meter_run(self.meter, self.pipe, self.fluid, gost=False)):
                if key != "bore" or self.meter.bore:
                    yield ("meter" if key == "bore" else "pipe", key), message
        if len(self.dp) > 1:
            for place, signal in enumerate(self.dp):
                if signal.range is None:
                    yield ("dp", place, "range"), "each of several Δp transmitters needs its range"
            if len({signal.complex_accuracy is None for signal in self.dp}) > 1:
                yield "dp", "give 'complex_accuracy' for every range or for none"

    def _condition_mistakes(self) -> Iterator[Mistake]:
        fluid = self.fluid_row
        missing = [key for key in ("temperature", "pressure") if getattr(self, key) is None]
        has_neither = len(missing) == 2
        if fluid.needs is Needs.EITHER:
            if has_neither:
                yield "", f"{fluid.title} needs 'pressure' or 'temperature'"
            return
        if fluid.needs is not Needs.BOTH and has_neither and self.metering == "mass":
            return
        if fluid.needs is Needs.TEMPERATURE_OR_MASS_METER:
            missing = [key for key in missing if key == "temperature"]
        for key in missing:
            example = "0.6 MPa" if key == "pressure" else "5 degC"
            yield key, f"this key is required; where it is not measured, give a constant: {{value: {example}}}"

    def _fluid_key_mistakes(self) -> Iterator[Mistake]:
        for key in FLUID_KEYS:
            if key not in self.fluid_row.keys and self._differs_from_default(key):
                yield key, f"applies to {fluids_taking(key)} only"
        for key in ("dryness", "relative_humidity"):
            if (signal := getattr(self, key)) and not 0 <= (signal.amount("value") or 0.0) <= 1:
                yield key, f"should be from 0 to 100 %, not {signal.value}"
        yield from self.fluid_row.mistakes(self)

    def _differs_from_default(self, key: str) -> bool:
        value = getattr(self, key)
        default = type(self).model_fields[key].default
        # A value with a mistake of its own may be told from None, but not compared.
        return value is not None and (default is None or value != default)
