"""The table of fluids: for each word that a node's key `fluid` takes, its model and the keys that go with it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING

from ...calc.fluids.gas import HUMIDITIES
from ...calc.fluids.state import Fluid
from ...calc.fluids.water import Condensate, SaturatedSteam, Steam, Water
from ...calc.messages import phrases
from ...calc.meters.corrections import Medium
from ..base import Mistake
from .glycol import UNCERTAINTY_KEYS, glycol_mistakes, glycol_model

if TYPE_CHECKING:
    from .node import Node


class Needs(Enum):
    """Which of `temperature` and `pressure` a node must have."""

    BOTH = auto()
    EITHER = auto()
    BOTH_OR_MASS_METER = auto()
    """A node that meters mass directly may have neither. It then has no properties, and gives only its flow."""
    TEMPERATURE_OR_MASS_METER = auto()
    """Likewise, but its properties do not depend on the pressure, which may be left out."""


def _no_mistakes(node: "Node") -> Iterator[Mistake]:
    return iter(())


@dataclass(frozen=True, kw_only=True)
class FluidRow:
    title: str
    """Its name in reports."""
    family: str
    """The word by which a message names it together with the other fluids that take the same key."""
    medium: Medium
    """Decides how fast the edge of an orifice wears."""
    model: Callable[["Node"], Fluid]
    """Its properties, for a node that has no mistakes."""
    needs: Needs = Needs.BOTH_OR_MASS_METER
    keys: tuple[str, ...] = ()
    """The keys of a node that it takes, and that are a mistake with any fluid that does not list them."""
    mistakes: Callable[["Node"], Iterator[Mistake]] = _no_mistakes
    """Checks those keys."""
    is_fuel: bool = False
    """A fuel is metered in standard volume too, and its energy is its heating value."""


def _gas_model(node: "Node") -> Fluid:
    assert node.gas is not None
    return node.gas.fluid_model()


def _gas_mistakes(node: "Node") -> Iterator[Mistake]:
    humidities = [key for key in HUMIDITIES if getattr(node, key) is not None]
    if len(humidities) > 1:
        yield humidities[1], f"give either this or '{humidities[0]}'"
    if node.gas is None:
        yield "gas", "natural gas needs this key, with standard_density, nitrogen, carbon_dioxide and heating_value"
    elif humidities and "water" in node.gas.composition:
        yield humidities[0], "would count the composition's water twice; give the composition of the dry gas"


def _glycol_row(title: str) -> FluidRow:
    return FluidRow(
        title=title,
        family="glycol",
        medium="liquid",
        model=glycol_model,
        needs=Needs.TEMPERATURE_OR_MASS_METER,
        keys=("concentration", *UNCERTAINTY_KEYS),
        mistakes=glycol_mistakes,
    )


FLUIDS = {
    "water": FluidRow(title=phrases("water"), family="water", medium="liquid", model=lambda node: Water()),
    "condensate": FluidRow(
        title=phrases("condensate"), family="water", medium="liquid", model=lambda node: Condensate()
    ),
    "steam": FluidRow(
        title=phrases("superheated steam"),
        family="steam",
        medium="steam",
        model=lambda node: Steam(kappa_fit=node.isentropic_exponent == "fit"),
        keys=("isentropic_exponent",),
    ),
    "saturated-steam": FluidRow(
        title=phrases("saturated steam"),
        family="steam",
        medium="steam",
        model=lambda node: SaturatedSteam(kappa_fit=node.isentropic_exponent == "fit"),
        needs=Needs.EITHER,
        keys=("dryness", "isentropic_exponent"),
    ),
    "ethylene-glycol": _glycol_row(phrases("ethylene glycol")),
    "propylene-glycol": _glycol_row(phrases("propylene glycol")),
    "natural-gas": FluidRow(
        title=phrases("natural gas"),
        family="gas",
        medium="gas",
        model=_gas_model,
        needs=Needs.BOTH,
        keys=("gas", "density", *HUMIDITIES),
        mistakes=_gas_mistakes,
        is_fuel=True,
    ),
}

FLUID_KEYS = tuple(dict.fromkeys(key for row in FLUIDS.values() for key in row.keys))
"""The keys of a node that only some fluids take."""


def fluids_taking(key: str) -> str:
    """Names, for a message, the fluids that take one of `FLUID_KEYS`."""
    takers = {name: row for name, row in FLUIDS.items() if key in row.keys}
    if len(takers) == 1 or key == "concentration":  # there, it is `fluid` that was forgotten
        return " or ".join(f"'fluid: {name}'" for name in takers)
    return " or ".join(dict.fromkeys(row.family for row in takers.values()))
