"""Physics and uncertainty: pure functions on SI scalars and arrays.

The names in `__all__` are the public library. The modules beside them serve the daemon, and may change.

>>> from heatledger import calc
>>> supply, back = calc.water(403.15, 0.83062e6), calc.water(343.15, 0.5374e6)
>>> print(f"{calc.heat_power('one-meter', q1=45.0, h1=supply.enthalpy, h2=back.enthalpy) / 1e6:.2f} MW")
11.40 MW
"""

from typing import TYPE_CHECKING

from .states import Cause, State

if TYPE_CHECKING:
    from .library import (
        FluidProperties,
        MeterFlow,
        MeterRun,
        dp_flow,
        glycol,
        heat_power,
        mean_edge_radius,
        rtd_resistance,
        rtd_temperature,
        saturated_steam,
        saturation_pressure,
        saturation_temperature,
        steam,
        steel_expansion,
        water,
    )

__all__ = [
    "Cause",
    "FluidProperties",
    "MeterFlow",
    "MeterRun",
    "State",
    "dp_flow",
    "glycol",
    "heat_power",
    "mean_edge_radius",
    "rtd_resistance",
    "rtd_temperature",
    "saturated_steam",
    "saturation_pressure",
    "saturation_temperature",
    "steam",
    "steel_expansion",
    "water",
]


def __getattr__(name: str) -> object:
    # Importing `calc.states` runs this file too, and must not cost the import of numpy.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import library

    return getattr(library, name)


def __dir__() -> list[str]:
    return list(__all__)
