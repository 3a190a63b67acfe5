"""Water, condensate and steam as the fluids of a node."""

import itertools

import numpy as np
import pytest
from iapws import IAPWS97
from numpy.testing import assert_allclose

from heatledger.calc.fluids.water import Condensate, SaturatedSteam, Steam, Water
from heatledger.calc.states import Cause, State

BOILS = IAPWS97(P=1, x=0).T  # At 1 MPa, where the line rises by 43.5 K/MPa.
LIMITS = {"temperature": 0.5, "pressure": 10e3}  # Together 0.935 K there.


def state_of(fluid, limit_of=LIMITS.get, **inputs):
    arrays = np.broadcast_arrays(*(np.array(value, dtype=float, ndmin=2) for value in inputs.values()))
    arrays = [array.copy() for array in arrays]
    for array in arrays:
        array.flags.writeable = False
    with np.errstate(all="ignore"):
        return fluid.state(dict(zip(inputs, arrays, strict=True)), limit_of, viscous=True)


@pytest.mark.parametrize(
    ("T", "p", "enthalpy", "u95"),
    [(300, 3e6, 115.331273, 1.834), (350, 1e6, 322.501226, 0.716), (500, 4e6, 975.761419, 0.383)],
)
def test_published_uncertainty_of_enthalpy(T, p, enthalpy, u95):
    state = state_of(Water(), temperature=T, pressure=p)
    u = np.hypot(state.by_input["temperature"].enthalpy * 0.25, state.by_model_error["if97.enthalpy_region_1"].enthalpy)
    assert state.enthalpy.item() / 1e3 == pytest.approx(enthalpy, abs=5e-7)
    assert (200 * u / state.enthalpy).item() == pytest.approx(u95, abs=5e-4)


def test_published_enthalpies_of_the_uncertainty_case():
    state = state_of(Water(), temperature=[365.85, 327.95], pressure=[0.8306e6, 0.5374e6])
    assert_allclose(state.enthalpy[0] / 1e3, [388.910, 229.849], rtol=0, atol=5e-4)


@pytest.mark.parametrize(
    ("fluid", "offset", "cause"),
    [
        (Water(), -0.01, Cause.NONE),
        (Water(), 0.01, Cause.BOILING),
        (Condensate(), -0.01, Cause.NONE),
        (Condensate(), 0.92, Cause.SATURATED),
        (Condensate(), 0.95, Cause.BOILING),
        (Steam(), 0.01, Cause.NONE),
        (Steam(), -0.92, Cause.SATURATED),
        (Steam(), -0.95, Cause.CONDENSED),
        (SaturatedSteam(), 5.92, Cause.NONE),
        (SaturatedSteam(), -5.92, Cause.NONE),
        (SaturatedSteam(), 5.95, Cause.NOT_SATURATED),
        (SaturatedSteam(), -5.95, Cause.NOT_SATURATED),
    ],
)
def test_the_wrong_phase_is_a_fault(fluid, offset, cause):
    assert state_of(fluid, temperature=BOILS + offset, pressure=1e6).cause.item() == cause


def test_above_the_critical_pressure_the_critical_temperature_parts_the_phases():
    inputs = {"temperature": [640, 647, 660], "pressure": 25e6}
    assert state_of(Water(), **inputs).cause.tolist() == [[Cause.NONE, Cause.NONE, Cause.BOILING]]
    assert state_of(Steam(), **inputs).cause.tolist() == [[Cause.CONDENSED, Cause.CONDENSED, Cause.NONE]]


@pytest.mark.parametrize(
    ("fluid", "inputs", "dryness"),
    [
        (Steam(), {"temperature": BOILS - 0.5, "pressure": 1e6}, 1),
        (Condensate(), {"temperature": BOILS + 0.5, "pressure": 1e6}, 0),
        (SaturatedSteam(), {"pressure": 1e6}, 1),
        (SaturatedSteam(), {"temperature": BOILS}, 1),
        (SaturatedSteam(), {"temperature": BOILS + 3, "pressure": 1e6}, 1),
        (SaturatedSteam(), {"pressure": 1e6, "dryness": 0.9}, 0.9),
    ],
)
def test_saturated_states_agree_with_iapws(fluid, inputs, dryness):
    state, oracle = state_of(fluid, **inputs), IAPWS97(P=1, x=dryness)
    ours = [state.temperature, state.pressure, state.density, state.enthalpy, state.viscosity]
    expected = [oracle.T, 1e6, oracle.rho, oracle.h * 1e3, IAPWS97(P=1, x=round(dryness)).mu]
    assert_allclose(np.ravel(ours), expected, rtol=1e-9)


@pytest.mark.parametrize(("fluid", "offset"), [(Water(), 50), (Condensate(), -1), (Steam(), 1), (SaturatedSteam(), 4)])
def test_sensor_limits_are_asked_for_only_when_needed(fluid, offset):
    asked = []
    state_of(fluid, asked.append, temperature=BOILS + offset, pressure=1e6)
    assert asked == []


@pytest.mark.parametrize(
    ("fluid", "inputs"),
    [
        (Water(), {"temperature": [280, 343, 440], "pressure": 1e6}),
        (Condensate(), {"temperature": [343, BOILS + 0.5], "pressure": 1e6}),
        (Steam(), {"temperature": [BOILS - 0.5, 520, 800], "pressure": 1e6}),
        (SaturatedSteam(), {"pressure": [0.2e6, 1e6]}),
        (SaturatedSteam(), {"temperature": [400, 450], "dryness": 0.8}),
        (SaturatedSteam(), {"temperature": BOILS + 1, "pressure": 1e6, "dryness": 0.95}),
    ],
)
def test_shifts_are_the_derivatives_of_the_state(fluid, inputs):
    state = state_of(fluid, **inputs)
    assert state.by_input.keys() == inputs.keys()
    for name, shift in state.by_input.items():
        step = {"temperature": 0.01, "pressure": 100.0, "dryness": 1e-5}[name]
        up, down = (state_of(fluid, **{**inputs, name: np.add(inputs[name], s)}) for s in (step, -step))
        for field in ("temperature", "enthalpy", "pressure", "density", "viscosity"):
            slope = (getattr(up, field) - getattr(down, field)) / (2 * step)
            if field not in ("temperature", "enthalpy"):
                slope /= getattr(state, field)
            ours = np.broadcast_to(0.0 if getattr(shift, field) is None else getattr(shift, field), slope.shape)
            if field != "viscosity":
                assert_allclose(ours, slope, rtol=1e-6, err_msg=f"{field} by {name}")
            else:  # For water only approximate, and blind to pressure's direct effect of under 1 % per MPa.
                assert_allclose(ours, slope, rtol=0.15, atol=1e-8, err_msg=f"{field} by {name}")


def test_wet_steam_shares_the_errors_of_both_regions():
    errors = state_of(SaturatedSteam(), pressure=1e6, dryness=0.9).by_model_error
    water, steam = IAPWS97(P=1, x=0), IAPWS97(P=1, x=1)
    assert errors["if97.enthalpy_region_1"].enthalpy.item() == pytest.approx(0.1 * water.h * 1.5)
    assert errors["if97.enthalpy_region_2"].enthalpy.item() == pytest.approx(0.9 * steam.h * 1.5)
    void = 0.9 * steam.v / IAPWS97(P=1, x=0.9).v
    assert errors["if97.density_region_1"].density.item() == pytest.approx(0.0015e-2 * (1 - void))
    assert errors["if97.density_region_2"].density.item() == pytest.approx(0.025e-2 * void)


@pytest.mark.parametrize(
    ("low", "high", "worst", "u95"), [(190, 350, 2.0, 0.72), (351, 590, 3.0, 2.62), (591, 799, 1.6, 1.19)]
)
def test_the_kappa_fit_stays_within_its_known_deviation(low, high, worst, u95):
    inputs = {"temperature": np.linspace(low, high, 40) + 273.15, "pressure": [[0.1e6], [0.5e6], [1.2e6]]}
    fitted, exact = state_of(Steam(kappa_fit=True), **inputs), state_of(Steam(), **inputs)
    assert 0 < round(100 * np.abs(fitted.kappa / exact.kappa - 1).max(), 1) <= worst  # To its printed digit.
    assert_allclose(fitted.by_model_error["kappa_fit"].kappa, u95 / 200)
    assert "kappa_fit" not in exact.by_model_error


def test_outside_the_fit_kappa_is_exact():
    state = state_of(Steam(kappa_fit=True), temperature=350, pressure=10e3)
    assert state.kappa.item() == pytest.approx(IAPWS97(T=350, P=0.01).gamma, rel=1e-9)
    assert state.by_model_error["kappa_fit"].kappa.item() == 0


@pytest.mark.parametrize("fluid", [Water(), Condensate(), Steam(), Steam(True), SaturatedSteam()])
def test_absurd_readings_are_an_impossible_state(fluid):
    absurd = [np.nan, np.inf, -np.inf, 0, -1, 1e300]
    T, p = zip(*itertools.product(absurd, [*absurd, 1e6]), *itertools.product([BOILS], absurd), strict=True)
    assert (state_of(fluid, temperature=T, pressure=p).cause == Cause.IMPOSSIBLE_STATE).all()


def test_dryness_is_above_zero_and_at_most_one():
    state = state_of(SaturatedSteam(), pressure=1e6, dryness=[1, 0.01, 0, 1.001, -1, np.nan])
    assert state.cause.tolist() == [[Cause.NONE] * 2 + [Cause.IMPOSSIBLE_STATE] * 4]


@pytest.mark.parametrize("fluid", [Water(), Condensate(), Steam(), SaturatedSteam()])
def test_around_the_critical_point_a_state_is_finite_or_a_fault(fluid):
    state = state_of(fluid, temperature=[646.9, 647.096, 647.2], pressure=[[22e6], [22.0639e6], [22.064e6], [22.1e6]])
    usable = np.array([[Cause(code).state != State.FAULT for code in row] for row in state.cause])
    assert usable.any()
    assert np.isfinite(
        [state.density[usable], state.enthalpy[usable], state.by_input["pressure"].enthalpy[usable]]
    ).all()
