"""What truly happens in the simulated boiler house, as a function of time. It is always winter there."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...calc.arrays import Flags, Floats, Times
from .customers import CUSTOMERS, Deliveries
from .physics import GAS_PRESSURE, Orifice, gas, water

_MINUTE = 60.0
_HOUR = 3600.0
_DAY = 86400.0
_ATMOSPHERE = 100.2e3
_COLD_WATER = np.array([6.4])
_HEATING_VALUE = 34.04e6
_TOWN_ORIFICE = Orifice(0.110, 0.207)
_GAS_ORIFICE = Orifice(0.075, 0.150)


class Incident(NamedTuple):
    """It happens once in the history, and soon after the demo's start and every quarter of an hour from then on."""

    days_ago: float
    hours: float
    seconds: tuple[int, int]

    def during(self, since_start: Floats) -> Flags:
        past = since_start + self.days_ago * _DAY
        again = since_start % (15 * _MINUTE)
        live = (since_start >= 0) & (again >= self.seconds[0]) & (again < self.seconds[1])
        return live | ((past >= 0) & (past < self.hours * _HOUR))


BROKEN_THERMOMETER = Incident(days_ago=4, hours=5, seconds=(30, 65))
LEAK = Incident(days_ago=11, hours=14, seconds=(90, 165))


@dataclass
class Truth:
    signals: dict[str, Floats] = field(default_factory=dict)
    """What faultless instruments would show, in the site file's units; NaN where one is broken."""
    power: dict[str, Floats] = field(default_factory=dict)
    """By circuit, in W."""


def truth_at(times: Times, start: int) -> Truth:
    """`start` is when the demo began, from which its incidents are timed."""
    truth = Truth()
    t = times / 1000
    since_start = (times - start) / 1000
    _town(truth, t, LEAK.during(since_start))
    _hospital(truth, t, BROKEN_THERMOMETER.during(since_start))
    _hot_water(truth, t)
    _fuel(truth, t)
    _customers(truth, t)
    truth.signals["outdoor"] = _outdoors(t)
    return truth


def _waves(t: Floats, *waves: tuple[float, float]) -> Floats:
    """A sum of sines, each given by its amplitude and period."""
    total: Floats = np.sum([amplitude * np.sin(2 * np.pi * t / period) for amplitude, period in waves], axis=0)
    return total


def _peak(t: Floats, hour: float, width: float) -> Floats:
    """1 at an hour of the site's winter time, falling off over about `width` hours."""
    away = (t / _HOUR + 2 - hour + 12) % 24 - 12
    return np.exp(-((away / width) ** 2))


def _outdoors(t: Floats) -> Floats:
    return -5 + _waves(t, (4.5, 12.7 * _DAY), (2.5, 4.9 * _DAY), (1, 2.3 * _DAY)) + 5 * _peak(t, 14, 5)


def _heating_curve(t: Floats) -> tuple[Floats, Floats]:
    """The temperatures of supply and return."""
    frost = -_outdoors(t)
    hunting = _waves(t, (0.5, 13.3 * _MINUTE), (0.15, 3.7 * _MINUTE))
    return 96 + 2.0 * frost + hunting, 52 + 0.7 * frost + _waves(t, (0.2, 23 * _MINUTE))


def _town_flow(t: Floats) -> Floats:
    demand = 1 + 0.09 * _peak(t, 7, 2) + 0.06 * _peak(t, 19, 3) - 0.1 * _peak(t, 2, 3)
    return 53 * (demand + _waves(t, (0.008, 7.1 * _MINUTE), (0.003, 47.0)))


def _sent_to_town(t: Floats) -> Floats:
    supply, back = _heating_curve(t)
    return _town_flow(t) * (water(supply, 0.85e6).enthalpy - water(back, 0.42e6).enthalpy)


_DELIVERIES = Deliveries(_sent_to_town)


def _customers(truth: Truth, t: Floats) -> None:
    power, energy = _DELIVERIES.at(t)
    for name, customer in CUSTOMERS.items():
        truth.power[name] = customer.share * power
        truth.signals[f"{name}.heat_register"] = customer.share * energy / 3.6e6
    truth.power["network-loss"] = truth.power["town"] - power


def _town(truth: Truth, t: Floats, leaking: Flags) -> None:
    flow = _town_flow(t)
    seepage = 0.08
    burst = 2.6 * leaking
    supply, back = _heating_curve(t)
    cold = water(_COLD_WATER, 0.35e6).enthalpy
    heat = []
    for node, mass, temperature, pressure in (
        ("town-supply", flow + 0.4 * burst, supply, 0.85e6),
        ("town-return", flow - 0.6 * burst - seepage, back, 0.42e6),
    ):
        state = water(temperature, pressure)
        heat.append(mass * (state.enthalpy - cold))
        truth.signals |= {
            f"{node}.temperature": temperature,
            f"{node}.pressure": np.full_like(t, (pressure - _ATMOSPHERE) / 1e6),
            f"{node}.dp": _TOWN_ORIFICE.dp_of_water(mass, temperature, state) / 1e3,
        }
    truth.power["town"] = heat[0] - heat[1]


def _hospital(truth: Truth, t: Floats, broken: Flags) -> None:
    flow = 9.5 * (1 + 0.15 * _peak(t, 11, 5) + _waves(t, (0.015, 5.3 * _MINUTE), (0.004, 31.0)))
    supply, back = _heating_curve(t - 4 * _MINUTE)
    supply = supply - 0.8
    back = back - 3
    hot = water(supply, 0.8e6)
    cooled = water(back, 0.45e6)
    truth.signals |= {
        "hospital-supply.temperature": supply,
        "hospital-supply.flow": 3600 * flow / hot.density,
        "hospital-return.temperature": np.where(broken, np.nan, back),
    }
    truth.power["hospital"] = flow * (hot.enthalpy - cooled.enthalpy)


def _hot_water(truth: Truth, t: Floats) -> None:
    taps = 0.9 + 3.4 * _peak(t, 7.5, 1.4) + 1.6 * _peak(t, 13, 4) + 4.2 * _peak(t, 20.5, 2)
    flow = taps * (1 + _waves(t, (0.05, 11.3 * _MINUTE), (0.03, 2.9 * _MINUTE), (0.01, 19.0)))
    temperature = 61 - 0.4 * flow + _waves(t, (0.4, 8.3 * _MINUTE))
    hot = water(temperature, 0.6e6)
    truth.signals |= {"hot-water.temperature": temperature, "hot-water.flow": 3600 * flow / hot.density}
    truth.power["hot-water"] = flow * (hot.enthalpy - water(_COLD_WATER, 0.35e6).enthalpy)


def _fuel(truth: Truth, t: Floats) -> None:
    heat = truth.power["boilers"] = truth.power["town"] + truth.power["hospital"] + truth.power["hot-water"]
    # The harder the boilers are driven, the hotter their flue gas leaves.
    truth.power["fuel"] = heat / (0.955 - 0.003 * heat / 1e6)
    temperature = 8 + 0.3 * _outdoors(t)
    pressure = GAS_PRESSURE
    humidity = 0.35 + _waves(t, (0.08, 3.1 * _DAY))
    state = gas(temperature, humidity)
    dry_flow = truth.power["fuel"] / _HEATING_VALUE * state.standard_density
    truth.signals |= {
        "gas.temperature": temperature,
        "gas.pressure": np.full_like(t, pressure / 1e3),
        "gas.relative_humidity": 100 * humidity,
        "gas.dp": _GAS_ORIFICE.dp_of_gas(dry_flow, temperature, pressure, state) / 1e3,
    }
