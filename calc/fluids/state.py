"""What every fluid gives the rest of the model: its properties, and how they move with its inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from ..arrays import Codes, Floats

Change = Floats | float | None
"""None means "never moves". It depends on the fluid and on which inputs exist, not on their values."""


@dataclass(frozen=True, slots=True)
class Shift:
    """How a state moves, to first order, per unit of one input or per standard deviation of one model error."""

    temperature: Change = None  # K
    enthalpy: Change = None  # J/kg
    # The rest are relative changes.
    pressure: Change = None
    density: Change = None
    viscosity: Change = None
    kappa: Change = None
    dry_share: Change = None
    standard_density: Change = None


@dataclass(frozen=True, slots=True)
class FluidState:
    """Properties in SI units, each shaped like the inputs. They mean nothing where `cause` is a fault."""

    temperature: Floats
    pressure: Floats
    density: Floats
    """Of all that flows, moisture included."""
    enthalpy: Floats
    """The energy that a kilogram of the metered (dry) fluid carries; for a fuel, by its heating value."""
    cause: Codes
    by_input: Mapping[str, Shift]
    """One entry for each input."""
    by_model_error: Mapping[str, Shift]
    """Keyed by source. A name with a dot is shared by all nodes; one without belongs to its node."""
    viscosity: Floats | None = None
    kappa: Floats | None = None
    """The isentropic exponent; None for a liquid."""
    dry_share: Floats | None = None
    """The part of the mass that is metered; None for all of it."""
    standard_density: Floats | None = None
    details: Mapping[str, Floats] = field(default_factory=dict)
    """Further intermediates for the point calculator, by JSON key."""


class Fluid(Protocol):
    """A hashable description of a fluid. Nodes with equal fluids and the same inputs are computed together."""

    def __hash__(self) -> int: ...

    def state(self, inputs: Mapping[str, Floats], limit_of: Callable[[str], Floats], viscous: bool) -> FluidState:
        """Evaluate arrays of one shape, keyed by signal name, in K and absolute Pa.

        `limit_of(name)` is the limit of error of an input. Viscosity and kappa are needed only if `viscous`.
        No input, however absurd, may raise.
        """
