"""The keys of a node that carries glycol, and the rules for a circuit of such nodes."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, NamedTuple

from pydantic import PlainValidator

from ...calc.fluids.glycol import GLYCOLS, MAX_MASS_FRACTION, Glycol, mass_fraction_of, volume_fraction_of
from ...calc.schemes import Lines
from ..base import Mistake
from ..units import NUMBER, parse_number

if TYPE_CHECKING:
    from .node import Node

UNCERTAINTY_KEYS = ("properties_uncertainty", "concentration_uncertainty")
_MAX_UNCERTAINTY = 0.2
_LEAST_SHARE = 0.01  # Less than this is a fraction that was written with a percent sign.
_WRITTEN = re.compile(rf"({NUMBER})\s*%\s*(?:by\s+(mass|weight|volume))?", re.IGNORECASE)


class Concentration(NamedTuple):
    share: float
    is_by_volume: bool

    @property
    def text(self) -> str:
        return f"{100 * self.share:g} % by {'volume' if self.is_by_volume else 'mass'}"

    def mass_fraction(self, glycol: str) -> float:
        return mass_fraction_of(glycol, self.share) if self.is_by_volume else self.share


def _concentration(written: object) -> Concentration:
    match = _WRITTEN.fullmatch(str(written).strip())
    if match is None:
        raise ValueError(f"should be like '30 % by mass' or '30 % by volume', not {written!r}")
    number, basis = match.groups()
    if basis is None:
        raise ValueError(f"say which is meant: '{number} % by mass' or '{number} % by volume'")
    return Concentration(parse_number(number) / 100, is_by_volume=basis.lower() == "volume")


WrittenConcentration = Annotated[Concentration, PlainValidator(_concentration, json_schema_input_type=str)]


def glycol_model(node: "Node") -> Glycol:
    concentration = node.concentration
    assert concentration is not None
    mass_fraction = concentration.mass_fraction(node.fluid)
    u_share = node.concentration_uncertainty / 2
    # The uncertainty is on the concentration's own basis. By volume v, dx/dv = x (1 − x) / (v (1 − v)).
    slope = mass_fraction * (1 - mass_fraction) / (concentration.share * (1 - concentration.share))
    return Glycol(
        node.fluid, mass_fraction, u_properties=node.properties_uncertainty / 2, u_mass_fraction=slope * u_share
    )


def glycol_mistakes(node: "Node") -> Iterator[Mistake]:
    if (concentration := node.concentration) is None:
        yield "concentration", "glycol needs this key, such as '30 % by mass' or '30 % by volume'"
    else:
        most = volume_fraction_of(node.fluid, MAX_MASS_FRACTION) if concentration.is_by_volume else MAX_MASS_FRACTION
        if not _LEAST_SHARE <= concentration.share <= most:
            top = concentration._replace(share=math.floor(1000 * most) / 1000)
            yield "concentration", f"should be from {100 * _LEAST_SHARE:g} to {top.text}, not {concentration.text}"
    for key in UNCERTAINTY_KEYS:
        if getattr(node, key) > _MAX_UNCERTAINTY:
            yield key, f"should be at most {100 * _MAX_UNCERTAINTY:g} %, such as '2 %'"


def mixture_mistakes(lines: Lines, nodes: Mapping[str, "Node"]) -> Iterator[str]:
    """A circuit subtracts its nodes' enthalpies, which means something only if they are of one mixture."""
    members = dict.fromkeys([*lines.supply, *lines.returns, *lines.makeup, *lines.cold_water])
    # A line of which only the mass is metered has no enthalpy.
    names = [name for name in members if nodes[name].temperature or nodes[name].pressure]
    first = next((name for name in names if nodes[name].fluid in GLYCOLS), None)
    if first is None:
        return
    for name in names:
        if difference := _difference(first, name, nodes):
            yield difference
    if not lines.returns and not lines.cold_water:
        yield (
            f"nothing says from which temperature the heat of the glycol in {first!r} counts; "
            "give the circuit a 'return' or a 'cold_water' of the same mixture"
        )


def _difference(first: str, other: str, nodes: Mapping[str, "Node"]) -> str | None:
    one, another = nodes[first], nodes[other]
    if (one.fluid, one.concentration) != (another.fluid, another.concentration):
        default = "" if "fluid" in another.model_fields_set else ", since it has no 'fluid'"
        return (
            f"{first!r} is {one.fluid_text}, but {other!r} is {another.fluid_text}{default}; "
            "give all nodes of this circuit the same 'fluid' and 'concentration'"
        )
    for key in UNCERTAINTY_KEYS:
        if not math.isclose(getattr(one, key), getattr(another, key)):
            return f"{first!r} and {other!r} carry one mixture, so give both the same '{key}'"
    return None
