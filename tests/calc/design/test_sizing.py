"""Sized bores against the published case, against `fluids`, and against the live model."""

import re

import numpy as np
import pytest
from fluids.flow_meter import differential_pressure_meter_solver
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from iapws import IAPWS97

from heatledger.calc.design.findings import Impossible
from heatledger.calc.design.sizing import try_bores
from heatledger.calc.meters.devices import DEVICES, TAPS
from heatledger.config.plant.findings import Notation
from heatledger.daemon.design.study import Study
from support.bench import Bench
from support.design import KGF, PUBLISHED_DUTY, PUBLISHED_ORIFICE, run_of, study_of, task_of

GAS = {
    "standard_density": {"value": "0.68 kg/m3", "accuracy": "0.3 %"},
    "nitrogen": "1 %",
    "carbon_dioxide": "0.2 %",
    "heating_value": "33.5 MJ/m3",
}
FLUIDS = {
    "water": ({}, PUBLISHED_DUTY),
    "condensate": ({}, {"temperature": 90, "pressure": 0.5}),
    "steam": ({}, {"temperature": 380, "pressure": 2.5}),
    "saturated-steam": ({"dryness": "95 %"}, {"temperature": 180, "pressure": 1.0}),
    "natural-gas": ({"gas": GAS, "relative_humidity": "90 %"}, {"temperature": 50, "pressure": 0.2}),
}
STACK = [{"unit": "Pa", "range": [0, top], "accuracy": "0.25 % of span"} for top in (6e3, 1e5)]
INSTALLATIONS = [
    None,
    {"upstream": [{"type": "bend", "straight_length": "3 m"}], "eccentricity": "2 mm"},
    {"upstream": [{"type": "gate-valve", "straight_length": "1 m"}], "downstream": "0.7 m"},
]
PUBLISHED = {"flow": "162.188 t/h"}


def live(node, duty, dp, standard):
    """What the daemon would show."""
    dps = dict.fromkeys(("n.dp", "n.dp1", "n.dp2"), dp)
    return Bench({"n": node}, standard=standard).live({f"n.{key}": value for key, value in duty.items()} | dps)["n"]


def with_bore(node, bore):
    return node | {"meter": node["meter"] | {"bore": f"{bore!r} m"}}


def test_the_published_supply_run_gets_its_published_bore():
    study = study_of(run_of(bore=50), dp="6300 kgf/m2", **PUBLISHED)
    assert study.bore == pytest.approx(0.0928, abs=5e-7)
    assert study.loss / KGF == pytest.approx(4916.2, abs=0.1)
    assert study.findings == []


def test_the_published_run_is_rated_at_its_published_flow_and_back():
    assert study_of(run_of()).flow * 3.6 == pytest.approx(162.188, abs=5e-4)
    assert study_of(run_of(), bore="92.8 mm", **PUBLISHED).dp / KGF == pytest.approx(6300, abs=0.05)


LOSS_TABLE = {
    "orifice": {0.95: 0.191, 0.90: 0.282, 0.82: 0.397, 0.72: 0.511, 0.62: 0.608, 0.52: 0.694, 0.45: 0.749},
    "isa-1932-nozzle": {0.725: 0.398, 0.605: 0.505, 0.485: 0.605, 0.37: 0.696, 0.30: 0.750},
    "long-radius-nozzle": {0.92: 0.208, 0.725: 0.398, 0.605: 0.502, 0.475: 0.606, 0.35: 0.700},
}


@pytest.mark.parametrize("device", LOSS_TABLE)
def test_the_published_table_of_losses(device):
    duty = task_of(run_of(PUBLISHED_ORIFICE if device == "orifice" else {"type": device})).duty
    trials = try_bores(duty, 12.0, np.linspace(duty.bores[0] * 1.1, duty.bores[1], 200))
    share, beta = (trials.loss / trials.dp)[::-1], trials.bore[::-1] / 0.2069
    known = np.isfinite(share)
    for ratio, published in LOSS_TABLE[device].items():
        assert np.interp(ratio, share[known], beta[known]) == pytest.approx(published, abs=0.02)


@pytest.mark.parametrize(
    ("meter", "name"),
    [
        ({"type": "orifice", "taps": "flange"}, "ISO 5167 orifice"),
        ({"type": "isa-1932-nozzle"}, "ISA 1932 nozzle"),
        ({"type": "venturi-welded"}, "rough welded convergent venturi tube"),
    ],
)
def test_a_steam_bore_agrees_with_fluids(meter, name):
    duty, steam = FLUIDS["steam"][1], IAPWS97(T=653.15, P=2.5)
    study = study_of(run_of(meter, fluid="steam"), duty, "iso-5167", flow="7 kg/s", dp="40 kPa")
    fluid = {"rho": steam.rho, "mu": steam.mu, "k": steam.gamma, "P1": 2.5e6, "P2": 2.46e6, "m": 7.0}
    hot = study.details["working_diameter_mm"] / 1e3
    expected = differential_pressure_meter_solver(D=hot, meter_type=name, taps=meter.get("taps"), **fluid)
    assert study.details["working_bore_mm"] / 1e3 == pytest.approx(expected, rel=1e-6)


@st.composite
def runs(draw):
    """A node, its duty and standard, and a Δp and the flow of a bore that is allowed."""
    name, fluid = draw(st.sampled_from(list(DEVICES))), draw(st.sampled_from(list(FLUIDS)))
    device, (keys, duty) = DEVICES[name], FLUIDS[fluid]
    meter = PUBLISHED_ORIFICE | {"taps": draw(st.sampled_from(TAPS))} if name == "orifice" else {"type": name}
    diameter = draw(st.floats(device.diameter[0] * 1e3 + 1, 250))
    low, high = max(device.beta[0] * diameter, device.smallest_bore * 1e3), device.beta[1] * diameter
    bore, roughness = low + draw(st.floats(0.01, 0.99)) * (high - low), draw(st.sampled_from([0.02, 0.1, 0.5]))
    keys = (
        keys | {"installation": draw(st.sampled_from(INSTALLATIONS))} | ({"dp": STACK} if draw(st.booleans()) else {})
    )
    node = run_of(meter, diameter, bore, roughness, fluid=fluid, **keys)
    standard, dp = draw(st.sampled_from(["iso-5167", "gost-8.586"])), draw(st.floats(500, 45e3))
    return node, duty, standard, dp, live(node, duty, dp, standard)["mass_flow_kg_s"]


@settings(max_examples=20)
@given(runs(), st.floats(0.97, 1.03))
def test_the_live_model_rates_any_sized_bore_at_the_asked_flow(run, change):
    node, duty, standard, dp, flow = run
    try:
        study = study_of(node, duty, standard, flow=f"{flow * change!r} kg/s", dp=f"{dp!r} Pa")
    except Impossible as impossible:
        assert impossible.findings[0].code in ("bore_too_small", "bore_too_large")
        reject()
    shown = live(with_bore(node, study.bore), duty, dp, standard)
    assert shown["mass_flow_kg_s"] == pytest.approx(flow * change, rel=1e-6)
    assert shown["mass_flow_u95_percent"] == pytest.approx(100 * study.u95, rel=1e-9)


@settings(max_examples=10)
@given(runs(), st.none() | st.floats(0.2, 1))
def test_no_bore_on_a_fine_grid_beats_the_optimum(run, loss_share):
    node, duty, standard, dp, flow = run
    max_loss = dp * loss_share if loss_share else np.inf
    task = task_of(node, duty, standard, flow=f"{flow!r} kg/s", max_loss=f"{max_loss!r} Pa" if loss_share else None)
    grid = try_bores(task.duty, flow, np.linspace(*task.duty.bores, 499), max_loss)
    kept, binding = grid.candidates()
    try:
        study = Study(task)
    except Impossible:
        assert binding
        reject()
    shown = live(with_bore(node, study.bore), duty, study.dp, standard)
    assert shown["state"] == "ok"
    assert shown["mass_flow_kg_s"] == pytest.approx(flow, rel=1e-6)
    assert study.loss <= max_loss * (1 + 1e-12)
    assert study.dp <= 0.25e6 * duty["pressure"] * (1 + 1e-12)
    assert binding or shown["mass_flow_u95_percent"] <= 100 * grid.u95[kept].min() * (1 + 1e-9)


def test_the_optimum_beats_sites_that_are_compiled_one_by_one():
    node = run_of(installation={"upstream": [{"type": "bend", "straight_length": "4.2 m"}]})
    best = study_of(node, **PUBLISHED)
    # 4.2 m is 20.30 D, which ISO 5167-2 Table 3 (16 D at 0.4, 22 D at 0.5) allows up to this β.
    assert (best.bore / 0.2069, best.limited_by) == (pytest.approx(0.4717, abs=1e-4), "added_uncertainty")
    for bore in np.linspace(0.0929, 0.155, 25).tolist():
        dp = best.duty.dp_for(np.array([bore]), np.array([best.flow])).item()
        shown = live(with_bore(node, bore), PUBLISHED_DUTY, dp, "gost-8.586")
        assert shown["mass_flow_kg_s"] == pytest.approx(162.188 / 3.6, rel=1e-9)
        assert shown["mass_flow_u95_percent"] > 100 * best.u95
    assert best.made_installation.added == 0


def test_a_binding_loss_is_met_exactly_and_the_bore_to_make_keeps_it():
    study = study_of(run_of(), max_loss="1000 kgf/m2", **PUBLISHED)
    assert (study.loss, study.limited_by) == (pytest.approx(1000 * KGF, rel=1e-6), "loss")
    assert study_of(run_of(), bore=f"{study.bore_to_make} m", **PUBLISHED).loss <= 1000 * KGF


LOW_STEAM = {"temperature": 200, "pressure": 0.2}


@pytest.mark.parametrize(
    ("node", "duty", "asked", "code", "cured"),
    [
        (run_of(), PUBLISHED_DUTY, {"flow": "900 t/h", "dp": "60 kPa"}, "bore_too_large", "dp"),
        (run_of(), PUBLISHED_DUTY, {"flow": "3 t/h", "dp": "60 kPa"}, "bore_too_small", "dp"),
        (run_of(), PUBLISHED_DUTY, {"flow": "160 t/h", "max_loss": "1 kPa"}, "no_bore_loss", "max_loss"),
        (run_of(), PUBLISHED_DUTY, {"flow": "900 t/h"}, "no_bore_dp_above_range", "flow"),
        (run_of(), PUBLISHED_DUTY, {"flow": "0.3 t/h"}, "reynolds_low", "flow"),
        (run_of({"type": "venturi-machined"}), PUBLISHED_DUTY, {"flow": "160 t/h"}, "reynolds_high", "flow"),
        (run_of(fluid="steam"), LOW_STEAM, {"flow": "60 t/h"}, "no_bore_dp_ratio", "flow"),
        (run_of(fluid="steam"), LOW_STEAM, {"flow": "3 t/h", "dp": "60 kPa"}, "dp_ratio", "dp"),
        (run_of(fluid="steam"), LOW_STEAM, {"flow": "30 t/h", "bore": "60 mm"}, "flow_unreachable", "flow"),
    ],
)
def test_an_impossible_demand_names_its_limit_and_a_cure_that_works_as_printed(node, duty, asked, code, cured):
    with pytest.raises(Impossible) as refusal:
        study_of(node, duty, **asked)
    (finding,) = refusal.value.findings
    assert finding.code == code
    cure = re.search(r"[\d.]+ " + ("t/h" if cured == "flow" else "kPa"), Notation().finding(finding)[1])[0]
    study = study_of(node, duty, **asked | {cured: cure})
    assert code not in [finding.code for finding in study.findings]


@pytest.mark.parametrize(
    ("node", "duty", "standard", "expected"),
    [
        (run_of(dp={"unit": "kPa", "range": [0, 40], "accuracy": "1 %"}), {}, None, ("warning", "dp_above_range")),
        (run_of(dp={"unit": "kPa", "range": [0, 400], "accuracy": "1 %"}), {}, None, ("warning", "dp_range_wide")),
        (run_of(dp={"unit": "kPa", "accuracy": "1 %"}), {}, None, ("warning", "dp_without_range")),
        (run_of(temperature={"unit": "degC"}), {}, None, ("warning", "no_accuracy")),
        (run_of({"type": "orifice", "taps": "corner"}), {}, None, ("warning", "edge_unknown")),
        (run_of(), {"pressure": 5}, None, ("error", "out_of_range")),
        (run_of(), {"pressure": 0.3}, None, ("error", "flashing")),
        (run_of(), {"pressure": 0.2, "temperature": 60}, None, ("warning", "dp_ratio")),
        (run_of(roughness=1), {}, None, ("warning", "roughness_corrected")),
        (run_of(roughness=1), {}, "iso-5167", ("error", "too_rough")),
        (run_of({"type": "long-radius-nozzle"}, roughness=1), {}, None, ("error", "too_rough_for_device")),
    ],
)
def test_what_a_reviewer_would_find(node, duty, standard, expected):
    study = study_of(node, PUBLISHED_DUTY | duty, standard or "gost-8.586", dp="6300 kgf/m2", **PUBLISHED)
    assert [(finding.severity, finding.code) for finding in study.findings] == [expected]
    assert all(Notation().finding(study.findings[0]))


@pytest.mark.parametrize(
    ("fluid", "temperature", "code"),
    [("water", 190, "boiling"), ("steam", 170, "condensed"), ("saturated-steam", 250, "not_saturated")],
)
def test_a_duty_in_the_wrong_phase_is_told_the_boiling_point(fluid, temperature, code):
    with pytest.raises(Impossible) as refusal:
        study_of(run_of(fluid=fluid), {"temperature": temperature, "pressure": 1}, flow="10 t/h")
    (finding,) = refusal.value.findings
    assert finding.code == code
    assert finding.values["boiling_point"] == pytest.approx(453.035632)  # IF97's check value


@pytest.mark.parametrize("dp", [run_of()["dp"], STACK])
def test_the_usable_range_ends_where_the_live_uncertainty_reaches_what_is_required(dp):
    node = run_of(dp=dp)
    study = study_of(node, max_uncertainty="1.5 %")
    low, high = study.usable
    at_low = study.duty.dp_for(np.array([study.bore]), np.array([low.flow])).item()
    assert live(node, PUBLISHED_DUTY, at_low, "gost-8.586")["mass_flow_u95_percent"] == pytest.approx(1.5, rel=1e-6)
    assert (low.limited_by, high.limited_by) == ("uncertainty", "dp_above_range")
    assert high.flow == pytest.approx(study.flow)
    unmet = study_of(node, max_uncertainty="0.3 %")
    assert (unmet.usable, unmet.findings[0].code) == (None, "uncertainty_unmet")


def test_pumping_energy_follows_from_the_published_loss_and_density():
    watts = 4916.2 * KGF * 162.188 / 3.6 / 935.123 / 0.7
    assert study_of(run_of()).pumping_mwh == pytest.approx(watts * 8760 / 1e6, rel=1e-4)


def test_a_volume_of_gas_is_standard_and_any_other_is_as_it_flows():
    keys, duty = FLUIDS["natural-gas"]
    assert study_of(run_of(fluid="natural-gas", **keys), duty, flow="3600 m3/h").flow == pytest.approx(0.68)
    assert study_of(run_of(), flow="36 m3/h").flow == pytest.approx(9.35123, rel=1e-6)
