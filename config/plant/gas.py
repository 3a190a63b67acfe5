"""The quality of a node's natural gas: constants from a certificate, or signals from a chromatograph."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from ...calc.fluids.dry_gas import COMPONENTS, COMPOSITION_SLACK, HOW_TO_GET_PYAGA8, METHODS
from ...calc.fluids.gas import NaturalGas
from ...calc.fluids.gerg91 import STANDARD_TEMPERATURE
from ..base import Context, Fraction, KeyPath, Mistake, Model, choice
from ..units import Kind, parse_quantity
from .signal import Share, Signal

_IN_PLACE_OF_COMPOSITION = ("standard_density", "nitrogen", "carbon_dioxide")


class StandardDensity(Signal):
    KINDS = (Kind.DENSITY,)
    POSSIBLE = (0.3, 2.5)


class LineDensity(Signal):
    KINDS = (Kind.DENSITY,)
    POSSIBLE = (0.01, 600.0)


class AbsoluteHumidity(Signal):
    KINDS = (Kind.DENSITY,)


class HeatingValue(Signal):
    KINDS = (Kind.HEATING_VALUE,)
    POSSIBLE = (2e6, 150e6)


class MoleFraction(Share):
    POSSIBLE = (0.0, 1.0)


def _reference(written: object) -> float:
    kelvin = round(parse_quantity(written, Kind.TEMPERATURE).si, 9)
    if not 273.15 <= kelvin <= 303.15:
        raise ValueError(f"should be from 0 to 30 degC, not {written}")
    return kelvin


class Gas(Model):
    heating_value: HeatingValue
    """Of a standard cubic metre of dry gas, such as `33.5 MJ/m3`."""
    heating_value_basis: Literal["net", "gross"] = "net"
    """Which of the two `heating_value` is: `net` is the lower one, `gross` the higher."""
    standard_density: StandardDensity | None = None
    """Of the dry gas, at the reference temperature and 101.325 kPa."""
    nitrogen: MoleFraction | None = None
    carbon_dioxide: MoleFraction | None = None
    composition: dict[Annotated[str, choice(COMPONENTS)], MoleFraction] = Field(default_factory=dict)
    """Mole fractions of the dry gas, in place of the three keys above."""
    method: Annotated[str, choice(METHODS)] | None = None
    """For compressibility. If left out: `aga8-detail` with a composition, else `gerg-91-mod`."""
    reference_temperature: Annotated[float, PlainValidator(_reference, json_schema_input_type=str)] = (
        STANDARD_TEMPERATURE
    )
    """Of standard volume, standard density and the heating value's cubic metre; 20 °C if left out."""
    compressibility_uncertainty: Fraction = 0.001
    """Expanded (k = 2), of the method's K."""

    def signals(self) -> Iterator[tuple[str, KeyPath, Signal]]:
        for name in (*_IN_PLACE_OF_COMPOSITION, "heating_value"):
            if (signal := getattr(self, name)) is not None:
                yield name, (name,), signal
        yield from ((name, ("composition", name), signal) for name, signal in self.composition.items())

    def fluid_model(self) -> NaturalGas:
        method = self.method or ("aga8-detail" if self.composition else "gerg-91-mod")
        return NaturalGas(method, self.reference_temperature, self.compressibility_uncertainty / 2)

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        method = self.fluid_model().method
        if METHODS[method].takes_composition != bool(self.composition):
            wanted = "'standard_density', 'nitrogen' and 'carbon_dioxide'" if self.composition else "a 'composition'"
            yield "method", f"'{method}' works from {wanted}"
            return
        # A ledger's totals can be read on a machine that could not have computed them.
        if not context.stored and not METHODS[method].is_installed:
            instead = "Or give 'standard_density', 'nitrogen' and 'carbon_dioxide' instead, for 'gerg-91-mod'"
            yield "composition", f"'{method}' {HOW_TO_GET_PYAGA8}. {instead}"
        for key in _IN_PLACE_OF_COMPOSITION:
            if self.composition and getattr(self, key) is not None:
                yield key, "follows from 'composition'; give one or the other"
            elif not self.composition and getattr(self, key) is None:
                yield key, "this key is required, unless the gas has a 'composition'"
        constants = [signal.amount("value") for signal in self.composition.values()]
        total = sum(share for share in constants if share is not None)
        if total > 1 + COMPOSITION_SLACK or (constants and None not in constants and total < 1 - COMPOSITION_SLACK):
            yield "composition", f"adds up to {100 * total:.6g} %, and should be within 0.1 of 100 %"
