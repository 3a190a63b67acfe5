"""What truly happens in a circuit. Time is a row of slots, each one period long, within which nothing changes."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from iapws import IAPWS97

PRESSURE_MPA = 0.6
_TABLE_C = np.arange(20.0, 120.0, 0.25)


@cache
def _water():
    states = [IAPWS97(T=celsius + 273.15, P=PRESSURE_MPA) for celsius in _TABLE_C]
    return {"GJ/t": [state.h / 1e3 for state in states], "t/m3": [state.rho / 1e3 for state in states]}


def enthalpy(celsius):
    """In GJ/t."""
    return np.interp(celsius, _TABLE_C, _water()["GJ/t"])


def density(celsius):
    """In t/m³."""
    return np.interp(celsius, _TABLE_C, _water()["t/m3"])


@dataclass(frozen=True)
class Truth:
    """Each array has a value for each slot."""

    tonnes: np.ndarray
    supply_c: np.ndarray
    return_c: np.ndarray

    @property
    def cubic_metres(self):
        return self.tonnes / density(self.supply_c)

    @property
    def gj(self):
        return self.tonnes * (enthalpy(self.supply_c) - enthalpy(self.return_c))


def draw_truth(random, slots, slots_in_hour):
    """A load that follows the day, with draw-offs of up to three times the flow, and standstills of up to ten hours."""
    days = np.arange(slots) / slots_in_hour / 24

    def daily(mean, swing, noise):
        return mean + swing * np.sin(2 * np.pi * (days + random.random())) + random.uniform(-noise, noise, slots)

    tonnes = 10 ** random.uniform(0, 2) / slots_in_hour * daily(1, random.uniform(0.05, 0.4), 0.05)
    draw_offs = np.ones(slots)
    for start in random.integers(slots, size=random.integers(5)):
        draw_offs[start : start + random.integers(1, slots_in_hour + 1)] = random.uniform(1.5, 3)
    for start in random.integers(slots, size=random.integers(4)):
        tonnes[start : start + random.integers(1, 10 * slots_in_hour)] = 0
    return Truth(
        tonnes=tonnes * draw_offs,
        supply_c=daily(random.uniform(75, 100), random.uniform(1, 8), 0.3),
        return_c=daily(random.uniform(38, 50), random.uniform(1, 4), 0.3),
    )
