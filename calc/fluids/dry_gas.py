"""The methods for the properties of dry natural gas, one row each, and the ranges in which they hold."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from . import gerg91
from .gerg91 import STANDARD_PRESSURE, STANDARD_TEMPERATURE

COMPONENTS = (
    *("methane", "nitrogen", "carbon_dioxide", "ethane", "propane", "isobutane", "n_butane", "isopentane"),
    *("n_pentane", "hexane", "heptane", "octane", "nonane", "decane", "hydrogen", "oxygen", "carbon_monoxide"),
    *("water", "hydrogen_sulfide", "helium", "argon"),
)
COMPOSITION_SLACK = 0.001 + 1e-9
"""How far rounding may take the sum of mole fractions from 1."""

HOW_TO_GET_PYAGA8 = (
    "needs the package pyaga8, which is not installed. Run 'pip install pyaga8' with the pip that installed "
    "heatledger; on ARM Linux, install a Rust compiler first"
)

Inputs = Mapping[str, Floats]


class DryGas(NamedTuple):
    z: Floats
    standard_z: Floats
    standard_density: Floats
    viscosity: Floats
    kappa: Floats


@dataclass(frozen=True)
class Method:
    title: str
    properties: Callable[[Floats, Floats, Inputs, float], DryGas]
    """From T, p, the gas's quality by signal name, and the reference temperature."""
    limits: Mapping[str, tuple[float, float]]
    """By signal name, in SI."""
    takes_composition: bool = True

    @property
    def is_installed(self) -> bool:
        """The methods that take a composition are pyaga8's, which has no wheels for some machines."""
        return not self.takes_composition or find_spec("pyaga8") is not None

    def outside(self, inputs: Inputs) -> Flags:
        found = np.zeros(inputs["temperature"].shape, bool)
        for name, (low, high) in self.limits.items():
            value = inputs.get(name, 0.0)
            found |= (value < low * (1 - 1e-9)) | (value > high * (1 + 1e-9))
        return found


def composition_of(inputs: Inputs) -> dict[str, Floats]:
    return {name: inputs[name] for name in COMPONENTS if name in inputs}


def _by_density(T: Floats, p: Floats, quality: Inputs, reference: float) -> DryGas:
    given = quality["standard_density"]
    xa = quality["nitrogen"]
    xy = quality["carbon_dioxide"]
    at_20 = given
    z_ratio = np.ones_like(given)
    if reference != STANDARD_TEMPERATURE:
        ideal = given * reference / STANDARD_TEMPERATURE
        cold, warm = (
            gerg91.compressibility(at, STANDARD_PRESSURE, ideal, xa, xy) for at in (reference, STANDARD_TEMPERATURE)
        )
        at_20 = ideal * cold / warm
        z_ratio = cold / warm
    return DryGas(
        z=gerg91.compressibility(T, p, at_20, xa, xy),
        standard_z=gerg91.standard_compressibility(at_20, xa, xy) * z_ratio,
        standard_density=given,
        viscosity=gerg91.viscosity(T, p, at_20, xa, xy),
        kappa=gerg91.isentropic_exponent(T, p, at_20, xa),
    )


def _by_composition(equation: str, T: Floats, p: Floats, quality: Inputs, reference: float) -> DryGas:
    fractions = composition_of(quality)
    total = sum(fractions.values())
    fractions = {name: fraction / total for name, fraction in fractions.items()}
    z, kappa, standard_z, standard_density = _solve(equation, T, p, fractions, reference)
    # Neither equation has a viscosity, so it comes from the correlation that goes with GERG-91.
    xa, xy = (fractions.get(name, np.zeros_like(T)) for name in ("nitrogen", "carbon_dioxide"))
    viscosity = gerg91.viscosity(T, p, standard_density * reference / STANDARD_TEMPERATURE, xa, xy)
    return DryGas(z, standard_z, standard_density, viscosity, kappa)


def _solve(equation: str, T: Floats, p: Floats, fractions: Inputs, reference: float) -> Floats:
    """Z, κ, Zc and ρc from pyaga8, a state at a time; NaN where it finds no density."""
    try:
        import pyaga8
    except ModuleNotFoundError:  # only a stored configuration gets this far without it
        raise ModuleNotFoundError(f"a gas that is given by its composition {HOW_TO_GET_PYAGA8}") from None

    gas = getattr(pyaga8, equation)()
    mixture = pyaga8.Composition()
    flags = (0,) if equation == "Gerg2008" else ()

    def settle(kelvin: float, pascal: float) -> None:
        gas.temperature, gas.pressure = kelvin, pascal / 1e3
        gas.calc_density(*flags)
        gas.calc_properties()

    states = np.stack([T, p, *fractions.values()], axis=-1).reshape(-1, 2 + len(fractions))
    found = np.full((len(states), 4), np.nan)
    # A NaN would stay in pyaga8's cache and spoil the states after it.
    rows = np.flatnonzero(np.isfinite(states).all(axis=1))
    loaded = None
    standard = (math.nan, math.nan)
    for row, (kelvin, pascal, *shares) in zip(rows.tolist(), states[rows].tolist(), strict=True):
        try:
            if shares != loaded:
                loaded = None
                for name, share in zip(fractions, shares, strict=True):
                    setattr(mixture, name, share)
                gas.set_composition(mixture)
                settle(reference, STANDARD_PRESSURE)
                loaded = shares
                standard = (gas.z, gas.d * gas.mm)
            settle(kelvin, pascal)
        except (RuntimeError, ValueError):
            continue
        found[row] = gas.z, gas.kappa, *standard
    return found.T.reshape(4, *T.shape)


_INERTS = {"nitrogen": (0.0, 0.2), "carbon_dioxide": (0.0, 0.2)}
_PIPELINE_GAS = _INERTS | {"methane": (0.7, 1.0), "ethane": (0.0, 0.1), "propane": (0.0, 0.035), "hydrogen": (0.0, 0.1)}

METHODS = {
    "gerg-91-mod": Method(
        "GERG-91 mod",
        _by_density,
        _INERTS | {"temperature": (250.0, 350.0), "pressure": (0.1e6, 7.5e6), "standard_density": (0.66, 1.05)},
        takes_composition=False,
    ),
    "aga8-detail": Method(
        "AGA8 DETAIL",
        partial(_by_composition, "Detail"),
        _PIPELINE_GAS | {"temperature": (263.0, 338.0), "pressure": (0.0, 12e6)},
    ),
    "gerg-2008": Method(
        "GERG-2008",
        partial(_by_composition, "Gerg2008"),
        _PIPELINE_GAS | {"temperature": (250.0, 450.0), "pressure": (0.0, 35e6)},
    ),
}
