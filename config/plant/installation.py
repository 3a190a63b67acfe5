"""What stands around a differential-pressure meter: fittings, a conditioner, the thermowell, steps, eccentricity."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ...calc.design import layout
from ...calc.design.tables import FITTINGS
from ..base import Context, Fraction, Length, Mistake, Model, Number, choice, quantity
from ..units import Kind
from .accuracy import listed

_Gap = Annotated[float, quantity(Kind.LENGTH, zero=True)]
_Diameters = Annotated[Number, Field(gt=0, le=1000)]


class Outlet(Model):
    """The first fitting after the meter, also written as its straight length alone."""

    type: Annotated[str, choice(FITTINGS)] = "other"
    straight_length: _Gap | None = None
    """Between it and the meter, or the next fitting towards the meter; computed if left out."""
    required_diameters: tuple[_Diameters, _Diameters] | None = None
    """In place of ISO 5167's table: the length that adds nothing, and the one that adds 0.5 %, such as [18, 9]."""

    @classmethod
    def expand(cls, written: Any) -> Any:
        if isinstance(written, str | int | float):
            return {"straight_length" if str(written)[:1].isdigit() else "type": written}
        return written

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.required_diameters and self.required_diameters[0] < self.required_diameters[1]:
            yield "required_diameters", "give the length that adds nothing first, then the shorter one, as in [18, 9]"

    def fitting(self) -> layout.Fitting:
        return layout.Fitting(self.type, self.straight_length, required=self.required_diameters)


class Fitting(Outlet):
    """A fitting before the meter, also written as its type alone."""

    type: Annotated[str, choice(FITTINGS)]
    length: _Gap = 0.0
    """Its own, which counts towards the distance of the fittings behind it."""
    spacing: _Gap | None = None
    """Between the two bends of a pair; none if left out."""
    pipe_diameter: Length | None = None
    """Of its straight length, where a nearer fitting changes the pipe's size."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        yield from super().mistakes(context)
        if self.spacing is not None and not self.type.startswith("bends"):
            yield "spacing", "applies to 'bends-in-plane' and 'bends-out-of-plane' only"

    def fitting(self) -> layout.Fitting:
        return layout.Fitting(
            type=self.type,
            straight_length=self.straight_length,
            length=self.length,
            spacing=self.spacing or 0,
            pipe_diameter=self.pipe_diameter,
            required=self.required_diameters,
        )


class Conditioner(Model):
    type: layout.ConditionerType
    distance: Length | None = None
    """From its outlet to the meter; computed if left out."""
    length: Length | None = None
    """Of a bundle's tubes; computed if left out."""

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"type": written} if isinstance(written, str) else written

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.length and self.type != "tube-bundle":
            yield "length", "applies to a 'tube-bundle' only"


class Thermowell(Model):
    side: layout.Side = "downstream"
    diameter: Length | None = None
    """Outside. Upstream, a well of unknown diameter counts as a thick one."""
    distance: Length | None = None
    """From the meter; computed if left out."""


class Step(Model):
    """A change of diameter between two sections of the upstream pipe."""

    size: _Gap
    """The difference of the two diameters."""
    distance: _Gap | None = None
    """From the upstream tapping; computed if left out."""
    wider: layout.Side = "downstream"
    """Which of the two sections is the wider."""


class Installation(Model):
    upstream: Annotated[
        tuple[Fitting, ...], Field(max_length=3), BeforeValidator(listed, json_schema_input_type=list[str | Fitting])
    ] = ()
    """Up to three fittings, from the nearest outwards."""
    downstream: Outlet = Field(default_factory=Outlet)
    conditioner: Conditioner | None = None
    thermowell: Thermowell | None = None
    steps: Annotated[tuple[Step, ...], BeforeValidator(listed, json_schema_input_type=Step | list[Step])] = ()
    eccentricity: _Gap | None = None
    """Between the axes of the bore and the pipe."""
    added_uncertainty: Fraction | None = None
    """Of C, expanded (k = 2), in place of all that the standard adds. Errors then count as warnings."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.upstream and self.upstream[0].pipe_diameter:
            yield ("upstream", 0, "pipe_diameter"), "the nearest fitting's straight length is the meter's own pipe"

    def as_layout(self) -> layout.Layout:
        conditioner = self.conditioner
        well = self.thermowell
        return layout.Layout(
            upstream=tuple(fitting.fitting() for fitting in self.upstream),
            downstream=self.downstream.fitting(),
            conditioner=layout.Conditioner(conditioner.type, conditioner.distance, conditioner.length)
            if conditioner
            else None,
            thermowell=layout.Thermowell(well.side, well.diameter, well.distance) if well else None,
            steps=tuple(layout.Step(step.size, step.distance, step.wider) for step in self.steps),
            eccentricity=self.eccentricity,
            added=self.added_uncertainty,
        )
