"""A differential-pressure meter and its pipe."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import AfterValidator, Field

from ...calc.meters.corrections import mean_edge_radius
from ...calc.meters.devices import DEVICES, TAPS
from ...calc.meters.run import Expansion, MeterRun
from ...calc.meters.steels import STEEL_NAMES, expansion_of
from ..base import Context, Duration, Fraction, Length, Mistake, Model, Name, Number, Text, choice, quantity, suggest
from ..units import Kind
from .fluids import FLUIDS


def _steel(name: str) -> str:
    try:
        expansion_of(name)
    except KeyError:
        raise ValueError(
            f"{name!r} is not a known steel, and needs 'expansion'; {suggest(name, STEEL_NAMES)}"
        ) from None
    return name


class _Part(Model):
    material: Annotated[Text, AfterValidator(_steel)] | None = None
    """A steel by name, such as 12Kh18N10T, steel-20 or AISI 316."""
    expansion: Annotated[float, quantity(Kind.EXPANSION, zero=True)] | None = None
    """The coefficient of linear expansion, such as `12e-6 1/K`."""

    @property
    def coefficients(self) -> Expansion:
        return expansion_of(self.material) if self.material else ((self.expansion or 0.0) * 1e6, 0.0, 0.0)

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if (self.material is None) == (self.expansion is None):
            yield "", "give either 'material', such as steel-20, or 'expansion', such as '12e-6 1/K'"
        elif self.expansion and self.expansion > 3e-4:
            yield "expansion", "is far too large; steels have about '12e-6 1/K'"


class Pipe(_Part):
    diameter: Length
    """Inside, at 20 °C."""
    roughness: Annotated[float, quantity(Kind.LENGTH, zero=True)] | None = None
    """The equivalent roughness, for Ksh under GOST 8.586."""
    diameter_uncertainty: Fraction = 0.002
    """Expanded (k = 2), as are all keys that end in `uncertainty`."""
    roughness_factor_uncertainty: Fraction | None = None


class Meter(_Part):
    type: Annotated[str, choice(DEVICES)]
    taps: Annotated[str, choice(TAPS)] | None = None
    bore: Length | None = None
    """At 20 °C. Only `heatledger design`, which computes it, and `check` do without it."""
    edge_radius: Length | None = None
    """Of an orifice's inlet edge when it was last measured, for Kp under GOST 8.586."""
    inspection_interval: Duration | None = None
    """The time between inspections, over which the edge grows blunt."""
    calibration: tuple[tuple[Annotated[Number, Field(gt=0)], Annotated[Number, Field(gt=0.3, lt=1.3)]], ...] = ()
    """Pairs of Reynolds number and discharge coefficient, which replace the standard's equation."""
    bore_uncertainty: Fraction = 0.0004
    """Expanded (k = 2), as are all keys that end in `uncertainty`."""
    discharge_uncertainty: Fraction | None = None
    edge_factor_uncertainty: Fraction | None = None
    extra: dict[Name, Fraction] = Field(default_factory=dict)
    """Further limits of error of the flow, each a source under its own name."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        yield from super().mistakes(context)
        if self.bore is None and not context.unsized:
            yield "bore", "this key is required for metering; 'heatledger design' computes it"
        if self.type == "orifice" and self.taps is None:
            yield "taps", f"an orifice needs this key; use one of: {', '.join(TAPS)}"
        for key in ("taps", "edge_radius", "inspection_interval", "edge_factor_uncertainty"):
            if self.type != "orifice" and getattr(self, key) is not None:
                yield key, "applies to orifices only"
        if self.inspection_interval and not self.edge_radius:
            yield "inspection_interval", "needs 'edge_radius' beside it, such as '0.04 mm'"
        if self.calibration and len({reynolds for reynolds, _ in self.calibration}) < max(2, len(self.calibration)):
            yield "calibration", "needs two or more pairs, each at another Reynolds number"


def meter_run(meter: Meter, pipe: Pipe, fluid: str, gost: bool, added_uncertainty: float = 0.0) -> MeterRun:
    """A meter without a bore gets NaN, and so no flow."""

    def standard(expanded: float | None) -> float | None:
        return None if expanded is None else expanded / 2

    radius = meter.edge_radius if gost else None
    if radius and meter.inspection_interval:
        radius = mean_edge_radius(radius, meter.inspection_interval, FLUIDS[fluid].medium)
    return MeterRun(
        device=meter.type,
        bore=meter.bore or float("nan"),
        diameter=pipe.diameter,
        taps=meter.taps,
        bore_expansion=meter.coefficients,
        pipe_expansion=pipe.coefficients,
        edge_radius=radius,
        roughness=pipe.roughness if gost else None,
        calibration=tuple(sorted(meter.calibration)),
        u_bore=meter.bore_uncertainty / 2,
        u_diameter=pipe.diameter_uncertainty / 2,
        u_discharge=standard(meter.discharge_uncertainty),
        u_installation=added_uncertainty / 2,
        u_edge=standard(meter.edge_factor_uncertainty),
        u_roughness=standard(pipe.roughness_factor_uncertainty),
    )
