"""The public library, and every example in its docstrings and manual."""

import doctest
import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from fluids import differential_pressure_meter_solver
from iapws import IAPWS97

from heatledger import calc

MODULES = ["heatledger.calc", *(found.name for found in pkgutil.walk_packages(calc.__path__, "heatledger.calc."))]
RUN = calc.MeterRun("orifice", bore=0.05, diameter=0.1, taps="flange")


def test_the_examples_in_docstrings_run():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.attempted for result in results) > 40
    assert not any(result.failed for result in results)


def test_the_examples_in_the_manual_run_and_cover_every_name():
    page = Path(__file__).parents[2] / "docs" / "library.md"
    text = page.read_text(encoding="utf-8")
    examples = doctest.DocTestParser().get_doctest(text.replace("```", ""), {}, page.name, str(page), 0)
    result = doctest.DocTestRunner().run(examples)
    assert result.attempted and not result.failed
    assert [name for name in calc.__all__ if f"`{name}" not in text] == []


def test_only_the_listed_names_are_offered():
    assert all(getattr(calc, name) for name in calc.__all__)
    with pytest.raises(AttributeError):
        calc.DpMeters  # noqa: B018


def test_the_vocabulary_imports_without_numpy():
    code = "import sys, heatledger.calc.states; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_scalars_give_scalars_and_arrays_broadcast():
    assert isinstance(calc.water(350, 1e6).density, float)
    assert isinstance(calc.dp_flow(RUN, 1e4, calc.saturated_steam(temperature=450)).mass_flow, float)
    assert calc.dp_flow(RUN, [], calc.water([], 1e6)).mass_flow.shape == (0,)

    temperatures, dps = [500.0, 600.0], [2e3, 10e3, 40e3]
    flow = calc.dp_flow(RUN, dps, calc.steam(np.array(temperatures)[:, None], 1e6))
    for (i, j), ours in np.ndenumerate(flow.mass_flow):
        state = IAPWS97(T=temperatures[i], P=1)
        expected = differential_pressure_meter_solver(
            D=0.1, D2=0.05, P1=1e6, P2=1e6 - dps[j], rho=state.rho, mu=state.mu, k=state.gamma, taps="flange"
        )
        assert ours == pytest.approx(expected, rel=1e-6)
    assert flow.cause.shape == flow.loss.shape == flow.relative_u95.shape == (2, 3)


def test_the_uncertainty_of_a_flow_follows_the_standard():
    flow = calc.dp_flow(RUN, 4e4, calc.water(350, 1e6), u_dp=0.002, u_density=0.001)
    b4 = 0.5**4
    expected = 2 * np.linalg.norm([0.0025, 2 / (1 - b4) * 2e-4, 2 * b4 / (1 - b4) * 1e-3, 0.001, 0.0005])
    assert flow.relative_u95 == pytest.approx(expected, rel=1e-3)


def test_a_bad_value_gives_nan_and_a_cause():
    flow = calc.dp_flow(RUN, [0, -1, np.nan, np.inf, 1e4], calc.water([350] * 4 + [500], 1e6))
    causes = [calc.Cause(code).name for code in flow.cause]
    assert causes == ["NO_FLOW", "REVERSE_FLOW", "BAD_READING", "DP_ABOVE_PRESSURE", "BOILING"]
    assert flow.mass_flow[0] == 0
    assert np.isnan(flow.mass_flow[1:]).all()
    assert calc.steam(400, 1e6).cause == calc.Cause.CONDENSED


@pytest.mark.parametrize(
    ("scheme", "symbols", "expected"),
    [
        ("one-meter", "q1 h2", 10 * 300),
        ("one-meter", "q2 h2", 9 * 300),
        ("two-meters", "q1 q2 h2 hc", 10 * 480 - 9 * 180),
        ("supply-makeup", "q1 qm h2 hc", 10 * 300 + 2 * 180),
        ("return-makeup", "q2 qm h2 hc", 9 * 300 + 2 * 480),
        ("single-pipe", "q1", 10 * 500),
    ],
)
def test_heat_power_of_each_scheme(scheme, symbols, expected):
    values = {"q1": 10, "q2": 9, "qm": 2, "h2": 200, "hc": 20}
    assert calc.heat_power(scheme, h1=500, **{symbol: values[symbol] for symbol in symbols.split()}) == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: calc.heat_power("supply-makeup", q1=1, h1=1), "takes h1, h2, hc, q1, qm"),
        (lambda: calc.heat_power("one-meter", q1=1, q2=1, h1=1, h2=1), "takes h1, h2, q1"),
        (lambda: calc.heat_power("three-meters", h1=1), "two-meters"),
        (lambda: calc.saturated_steam(), "either pressure or temperature"),
        (lambda: calc.dp_flow(calc.MeterRun("orifice", 0.09, 0.1, "corner"), 1, calc.water(300, 1e6)), "12.5 to 75"),
        (lambda: calc.dp_flow(calc.MeterRun("cone", 0.05, 0.1), 1, calc.water(300, 1e6)), "orifice"),
        (lambda: calc.rtd_temperature("Pt99", 100), "Pt100"),
        (lambda: calc.steel_expansion("wood"), "steel-20"),
    ],
)
def test_a_wrong_call_says_what_would_be_right(call, message):
    with pytest.raises(ValueError, match=message):
        call()
