"""Flow, enthalpy and gas from iapws, fluids and pyaga8, a state at a time. Nothing here comes from heatledger."""

import itertools
import math
import zlib
from functools import cache

import numpy as np
import pyaga8
from fluids import differential_pressure_meter_solver
from iapws import _Sublimation_Pressure, _Viscosity
from iapws.iapws97 import _PSat_T, _Region1, _Region2, _TSat_P

EXPANSION = 12e-6
TRIALS = 40_000
"""A standard deviation from this many trials is good to 0.35 %."""


def water_state(T, p, steam):
    """ρ, h, μ, and κ or None, in SI."""
    state = (_Region2 if steam else _Region1)(T, p / 1e6)
    density = 1 / state["v"]
    return density, state["h"] * 1e3, _Viscosity(density, T), state["w"] ** 2 * density / p if steam else None


def boiling_point(p):
    return _TSat_P(p / 1e6)


def orifice_flow(d, D, T, p, dp, density, viscosity, kappa):
    """With corner taps, and d and D at 20 °C."""
    growth = 1 + EXPANSION * (T - 293.15)
    medium = {"k": kappa} if kappa else {"k": 1.0, "epsilon_specified": 1.0}
    return differential_pressure_meter_solver(
        D=D * growth, D2=d * growth, P1=p, P2=p - dp, rho=density, mu=viscosity, taps="corner", **medium
    )


def most_vapour(T, p):
    if T < 273.15:
        pressure = 1e6 * _Sublimation_Pressure(T)
        return pressure, pressure / (461.526 * T)
    pressure = min(1e6 * _PSat_T(T), p)
    return pressure, 1 / _Region2(T, pressure / 1e6)["v"]


@cache
def _equation(name):
    return getattr(pyaga8, name)()


def aga8(T, p, composition, equation="Detail"):
    """Z, ρ and κ."""
    gas, mixture, total = _equation(equation), pyaga8.Composition(), sum(composition.values())
    for name, fraction in composition.items():
        setattr(mixture, name, fraction / total)
    gas.set_composition(mixture)
    gas.temperature, gas.pressure = T, p / 1e3
    gas.calc_density(*([0] if equation == "Gerg2008" else []))
    gas.calc_properties()
    return gas.z, gas.d * gas.mm, gas.kappa


def through(model, *inputs):
    """A slow scalar model at every trial, by a quadratic that is fitted to it and checked on further trials."""
    table = np.column_stack(np.broadcast_arrays(*inputs))
    varying = table[:, np.ptp(table, axis=0) > 0]
    scaled = [np.ones(len(table)), *((varying - varying.mean(0)) / varying.std(0)).T]
    terms = np.array([a * b for a, b in itertools.combinations_with_replacement(scaled, 2)]).T
    fitted = terms.shape[1] + 8
    exact = np.array([model(*row) for row in table[: fitted + 4].tolist()])
    results = terms @ np.linalg.lstsq(terms[:fitted], exact[:fitted], rcond=None)[0]
    assert (np.abs(results[: len(exact)] - exact) <= 0.01 * exact.std(0) + 1e-9 * np.abs(exact)).all()
    return results.T


def _generator(source):
    return np.random.default_rng(zlib.crc32(source.encode()))


@cache
def within(source):
    """Trials of an error that is anywhere inside its limit of ±1. One source always draws the same."""
    return _generator(source).uniform(-1, 1, TRIALS)


@cache
def expanded(source):
    """Trials of a normal error whose expanded uncertainty (k = 2) is 1."""
    return _generator(source).normal(0, 0.5, TRIALS)


def orifice_errors(name, dp, p, kappa):
    """Trials of the factor by which the standard's C, for β from 0.2 to 0.6, and its ε are wrong."""
    of_epsilon = 0.035 * dp / (kappa * p) if kappa else 0.0
    return (1 + 0.005 * expanded(f"{name} C")) * (1 + of_epsilon * expanded(f"{name} ε"))


def class_2(name, flow, permanent):
    """Trials of the true flow behind an EN 1434 meter's reading."""
    return flow * (1 + min(0.02 + 0.0002 * permanent / flow, 0.05) * within(f"{name} meter"))


def spread(trials):
    """Twice the standard deviation."""
    return 2 * math.sqrt(np.var(trials))
