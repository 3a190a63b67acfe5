"""Uncertainty by source against Monte Carlo (JCGM 101) through an independent model, for every scheme."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from support import oracles
from support.bench import Bench
from support.oracles import expanded, spread, within

LOADS = (0.3, 0.6, 1.0)
MONTH = np.random.default_rng(1).choice(LOADS, 720, p=(0.5, 0.3, 0.2))
BAROMETER, SPAN = 99e3, 1.6e6


class Line(NamedTuple):
    """At full load. Temperature falls by `swing` towards no load."""

    celsius: float
    swing: float
    gauge: float
    bore: float = 0.0
    dp: float = 0.0
    volume: float = 0.0
    steam: bool = False

    def at(self, load):
        return self.celsius - self.swing * (1 - load), self.gauge, self.dp * load**2, self.volume * load


WATER = {
    "supply": Line(115, 50, 0.8e6, 0.10, 40e3, 0.045),
    "return": Line(65, 25, 0.4e6, 0.10, 34e3, 0.041),
    "makeup": Line(60, 0, 0.5e6, 0.04, 9e3, 0.003),
    "cold": Line(8, 0, 0.3e6),
    "branch": Line(95, 30, 0.7e6, 0.07, 30e3, 0.019),
    "branch_return": Line(50, 10, 0.4e6, 0.07, 28e3, 0.018),
}
STEAM = WATER | {
    "supply": Line(260, 30, 0.9e6, 0.11, 45e3, 0.85, steam=True),
    "return": Line(90, 10, 0.2e6, 0.04, 6e3, 0.0027),
    "makeup": Line(60, 0, 0.5e6, 0.04, 5e3, 0.001),
    "branch": Line(95, 30, 0.7e6, 0.05, 20e3, 0.008),
    "branch_return": Line(50, 10, 0.4e6, 0.05, 19e3, 0.0078),
}
PAIR, FED = {"supply": "supply", "return": "return"}, {"makeup": "makeup", "cold_water": "cold"}
CIRCUITS = {
    "one-meter": {**PAIR, "flow_from": "supply"},
    "two-meters": {**PAIR, "cold_water": "cold"},
    "supply-makeup": PAIR | FED,
    "return-makeup": PAIR | FED,
    "single-pipe": {"supply": "supply", "cold_water": "cold"},
    "source": {"supply": ["supply", "branch"], "return": ["return", "branch_return"], **FED},
    "balance": {"add": "source", "subtract": "one-meter"},
}


def power(scheme, q, h):
    q1, q2, qm, h1, h2, hc = q["supply"], q["return"], q["makeup"], h["supply"], h["return"], h["cold"]
    source = q1 * h1 + q["branch"] * h["branch"] - q2 * h2 - q["branch_return"] * h["branch_return"] - qm * hc
    return {
        "one-meter": q1 * (h1 - h2),
        "two-meters": q1 * (h1 - hc) - q2 * (h2 - hc),
        "supply-makeup": q1 * (h1 - h2) + qm * (h2 - hc),
        "return-makeup": q2 * (h1 - h2) + qm * (h1 - hc),
        "single-pipe": q1 * (h1 - hc),
        "source": source,
        "balance": source - q1 * (h1 - h2),
    }[scheme]


def node(line, meter):
    written = {
        "fluid": "steam" if line.steam else "water",
        "temperature": {"unit": "degC", "accuracy": "class B"},
        "pressure": {"unit": "Pa", "gauge": True, "range": [0, SPAN], "accuracy": "0.5 % of span"},
    }
    if line.bore and meter == "dp":
        steel = {"expansion": f"{oracles.EXPANSION} 1/K"}
        written["dp"] = {"unit": "Pa", "range": [0, line.dp], "accuracy": "0.1 % of span", "uncertainty": "0.2 %"}
        written["meter"] = {"type": "orifice", "taps": "corner", "bore": f"{line.bore} m", **steel}
        written["pipe"] = {"diameter": f"{2 * line.bore} m", **steel}
    elif line.bore:
        written["flow"] = {"unit": "m3/s", "accuracy": "class 2", "permanent_flow": 4 * line.volume}
    return written


@cache
def bench(fluid, meter):
    lines = STEAM if fluid == "steam" else WATER
    return Bench(
        {name: node(line, meter) for name, line in lines.items()},
        {scheme: {"scheme": scheme, **keys} for scheme, keys in CIRCUITS.items()},
        period="1 h",
        atmospheric_pressure={"value": f"{BAROMETER} Pa", "accuracy": "3 kPa"},
        uncertainty={"computer": "0.2 %", "clock": "0.05 %"},
    )


def readings(lines, loads):
    keys = ("temperature", "pressure", "dp", "flow")
    return {f"{name}.{k}": v for name, line in lines.items() for k, v in zip(keys, line.at(loads), strict=True)}


@cache
def line_trials(name, line, meter, load):
    """The true mass flow and enthalpy behind one line's readings."""
    celsius, gauge, dp, volume = line.at(load)
    T = celsius + 273.15 + (0.3 + 0.005 * celsius) * within(f"{name} T")
    p = gauge + 0.005 * SPAN * within(f"{name} p") + BAROMETER + 3e3 * within("barometer")
    density, h = oracles.through(lambda T, p: oracles.water_state(T, p, line.steam)[:2], T, p)
    h = h * (1 + 0.003 * expanded(f"IF97 h {line.steam}"))
    wrong_density = 1 + (5e-4 if line.steam else 3e-5) * expanded(f"IF97 ρ {line.steam}")
    if not line.bore:
        return None, h
    if meter == "dp":

        def flow(T, p, dp, d, D):
            density, _, viscosity, kappa = oracles.water_state(T, p, line.steam)
            return oracles.orifice_flow(d, D, T, p, dp, density, viscosity, kappa)

        true_dp = dp + 0.001 * line.dp * within(f"{name} Δp") + 0.002 * dp * expanded(f"{name} certificate")
        d, D = line.bore * (1 + 4e-4 * expanded(f"{name} d")), 2 * line.bore * (1 + 2e-3 * expanded(f"{name} D"))
        kappa = oracles.water_state(T[0], p[0], line.steam)[3]
        q = oracles.through(flow, T, p, true_dp, d, D) * oracles.orifice_errors(name, dp, p, kappa) * wrong_density**0.5
    else:
        q = oracles.class_2(name, volume, 4 * line.volume) * density * wrong_density
    return q * (1 + 0.002 * within("computer") + 0.0005 * within("clock")), h


def power_trials(scheme, lines, meter, load):
    trials = {name: line_trials(name, line, meter, load) for name, line in lines.items()}
    return power(scheme, *({name: pair[part] for name, pair in trials.items()} for part in (0, 1)))


@pytest.mark.parametrize("meter", ["dp", "linear"])
@pytest.mark.parametrize("fluid", ["water", "steam"])
@pytest.mark.parametrize("scheme", CIRCUITS)
def test_every_scheme_live_and_for_a_month(scheme, fluid, meter):
    lines = STEAM if fluid == "steam" else WATER
    trials = {load: power_trials(scheme, lines, meter, load) for load in LOADS}
    for load, watts in trials.items():
        live = bench(fluid, meter).live(readings(lines, load))[scheme]
        assert (live["state"], live["omitted_sources"]) == ("ok", [])
        assert live["power_kw"] * 1e3 == pytest.approx(watts.mean(), abs=0.01 * spread(watts))
        assert live["power_u95_kw"] * 1e3 == pytest.approx(spread(watts), rel=0.02)

    # An instrument keeps its error all month, so each trial's hours share their draws.
    joules = sum(3600 * np.count_nonzero(load == MONTH) * watts for load, watts in trials.items())
    month = bench(fluid, meter).totals(readings(lines, MONTH), interval=24)[scheme]
    assert month["energy"] == pytest.approx(joules.mean(), abs=0.01 * spread(joules))
    assert month.u95("energy") == pytest.approx(spread(joules), rel=0.02)


def test_wet_steam_and_a_matched_pair():
    pressure = {"unit": "MPa", "accuracy": "0.02 MPa"}
    nodes = {
        "steam": {
            "fluid": "saturated-steam",
            "pressure": pressure,
            "dryness": {"value": "95 %", "accuracy": "2 %"},
            "flow": {"unit": "m3/s", "accuracy": "1 %"},
        },
        "hot": {"temperature": {"unit": "K", "accuracy": "1 K"}, "pressure": "1 MPa"},
        "cool": {"temperature": {"unit": "K"}, "pressure": "1 MPa", "flow": {"unit": "m3/s", "accuracy": "0.5 %"}},
    }
    circuits = {
        "boiler": {"scheme": "single-pipe", "supply": "steam"},
        "house": {
            **{"scheme": "one-meter", "supply": "hot", "return": "cool"},
            **{"temperature_pair": "EN 1434", "min_dt": "3 K"},
        },
    }
    given = {"steam.pressure": 1.0, "steam.flow": 1.0, "hot.temperature": 343, "cool.temperature": 333, "cool.flow": 1}
    live = Bench(nodes, circuits).live(given)

    def wet(p, x):
        T = oracles.boiling_point(p)
        (liquid, h_liquid, *_), (vapour, h_vapour, *_) = (oracles.water_state(T, p, steam) for steam in (False, True))
        return 1 / (x / vapour + (1 - x) / liquid), (1 - x) * h_liquid, x * h_vapour

    density, h1, h2 = oracles.through(wet, 1e6 + 2e4 * within("p"), 0.95 * (1 + 0.02 * within("x")))
    watts = (1 + 0.01 * within("q")) * density * (h1 * (1 + 0.003 * expanded("h1")) + h2 * (1 + 0.003 * expanded("h2")))
    assert live["boiler"]["power_u95_kw"] * 1e3 == pytest.approx(spread(watts), rel=0.02)

    def per_volume(hot, cool):
        density, h, *_ = oracles.water_state(cool, 1e6, False)
        return density * (oracles.water_state(hot, 1e6, False)[1] - h)

    difference = 10 * (0.5 + 3 * 3 / 10) / 100 * within("pair")
    watts = oracles.through(per_volume, 343 + within("both") + difference, 333 + within("both"))
    watts *= (1 + 0.005 * within("q")) * (1 + 0.003 * expanded("h1"))
    assert live["house"]["power_u95_kw"] * 1e3 == pytest.approx(spread(watts), rel=0.02)
