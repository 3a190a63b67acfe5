"""Differential-pressure meters against published cases, the fluids package and finite differences."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from fluids import flow_meter as oracle
from numpy.testing import assert_allclose

from heatledger.calc.fluids.state import FluidState
from heatledger.calc.fluids.water import Steam, Water
from heatledger.calc.meters.corrections import mean_edge_radius
from heatledger.calc.meters.devices import DEVICES, TAPS, geometry_mistakes, reynolds_limits
from heatledger.calc.meters.flow import DpMeters, group_key
from heatledger.calc.meters.run import MeterRun
from heatledger.calc.meters.steels import expansion_of
from heatledger.calc.states import Cause

YEAR, KGF_M2 = 365.25 * 86400, 9.80665
ORACLE_NAMES = {
    "orifice": oracle.ISO_5167_ORIFICE,
    "isa-1932-nozzle": oracle.ISA_1932_NOZZLE,
    "long-radius-nozzle": oracle.LONG_RADIUS_NOZZLE,
    "venturi-nozzle": oracle.VENTURI_NOZZLE,
    "venturi-cast": oracle.AS_CAST_VENTURI_TUBE,
    "venturi-machined": oracle.MACHINED_CONVERGENT_VENTURI_TUBE,
    "venturi-welded": oracle.ROUGH_WELDED_CONVERGENT_VENTURI_TUBE,
}
KINDS = [(name, taps) for name, device in DEVICES.items() for taps in (TAPS if device.has_taps else [None])]
STEELS = {"bore_expansion": expansion_of("12Kh18N10T"), "pipe_expansion": expansion_of("steel-20")}
PLAIN = MeterRun("orifice", 0.05, 0.1, "corner")
PUBLISHED = MeterRun("orifice", 0.0928, 0.2069, "corner", **STEELS)
PUBLISHED_GOST = replace(PUBLISHED, edge_radius=mean_edge_radius(0.04e-3, 2 * YEAR, "liquid"), roughness=0.1e-3)


def row(values):
    return np.array(values, dtype=float, ndmin=2)


def flow_of(run, dp, temperature=293.15, pressure=2e6, density=1000.0, viscosity=1e-3, kappa=None):
    dp, T, p, rho, mu = np.broadcast_arrays(*map(row, (dp, temperature, pressure, density, viscosity)))
    kappa = None if kappa is None else np.full(dp.shape, kappa)
    fluid = FluidState(T, p, rho, np.zeros(dp.shape), np.zeros(dp.shape, np.uint8), {}, {}, mu, kappa)
    return DpMeters(run if isinstance(run, list) else [run]).flow(dp, fluid)


def flow_at(run, reynolds, dp=20e3, **fluid):
    """The flow of a fluid whose viscosity gives these Reynolds numbers."""
    viscosity = 1e-3
    for _ in range(12):
        flow = flow_of(run, dp, viscosity=viscosity, **fluid)
        excess = flow.details()["reynolds"] / row(reynolds)
        if np.abs(excess - 1).max() < 1e-9:
            break
        viscosity = viscosity * excess
    return flow


def assert_printed(values, **printed):
    """Each value equals its printed figures to the last digit."""
    for key, figures in printed.items():
        for value, figure in zip(np.ravel(values[key]), figures.split(), strict=True):
            assert f"{value:.{len(figure.partition('.')[2])}f}" == figure, key


def test_published_case_of_two_orifice_runs():
    inputs = {"temperature": row([[403.15], [343.15]]), "pressure": row([[0.83062e6], [0.5374e6]])}
    water, dp = Water().state(inputs, None, viscous=True), row([[6300], [6041.25]]) * KGF_M2
    flow = DpMeters([PUBLISHED_GOST] * 2).flow(dp, water)
    heat = (flow.mass_flow * water.enthalpy).ravel() / 1e3
    values = flow.details() | {
        "density": water.density,
        "viscosity": water.viscosity * 1e6,
        "enthalpy": water.enthalpy / 1e3,
        "t_h": flow.mass_flow * 3.6,
        "iso_t_h": DpMeters([PUBLISHED] * 2).flow(dp, water).mass_flow * 3.6,
        "loss": flow.details()["loss_kpa"] * 1e3 / KGF_M2,
        "power_kw": heat[0] - heat[1],
    }
    assert_printed(
        values,
        density="935.123 977.971",
        viscosity="213.09 403.67",
        enthalpy="546.767 293.432",
        working_bore_mm="92.9742 92.8773",
        working_diameter_mm="207.174 207.020",
        velocity_of_approach="1.02092 1.02089",
        discharge_coefficient="0.602307 0.602671",
        edge_factor="1.00395 1.00396",
        roughness_factor="1.000000 1.000000",
        reynolds="1299379 686371",
        t_h="162.188 162.177",
        iso_t_h="161.55022 161.53863",
        loss="4916.2 4714.3",
        power_kw="11414.2",
    )
    assert not flow.cause.any()


def test_superheated_steam_with_both_corrections():
    """Figures of a separate calculation, not of a publication."""
    iso = MeterRun("orifice", 0.07, 0.1, "flange", expansion_of("12Kh18N9T"), expansion_of("20"))
    gost = replace(iso, edge_radius=mean_edge_radius(0.05e-3, YEAR, "steam"), roughness=0.1e-3)
    steam = Steam().state({"temperature": row(653.15), "pressure": row(2.5e6)}, None, viscous=True)
    flow = DpMeters([gost]).flow(row(16e3), steam)
    assert_printed(
        flow.details() | {"gost": flow.mass_flow, "iso": DpMeters([iso]).flow(row(16e3), steam).mass_flow},
        working_bore_mm="70.44895",
        working_diameter_mm="100.48726",
        expansibility="0.997678",
        discharge_coefficient="0.606574",
        edge_factor="1.005193",
        gost="1.439650",
        iso="1.4225643",
    )


@pytest.mark.parametrize(
    ("device", "beta", "lowest_re", "printed"),
    [
        ("isa-1932-nozzle", 0.44, 2e4, "0.9616 0.9789 0.9820"),
        ("isa-1932-nozzle", 0.5, 2e4, "0.9542 0.9733 0.9766"),
        ("isa-1932-nozzle", 0.6, 2e4, "0.9411 0.9588 0.9619"),
        ("isa-1932-nozzle", 0.8, 2e4, "0.9162 0.9020 0.8996"),
        ("long-radius-nozzle", 0.2, 1e4, "0.9673 0.9873 0.9936"),
        ("long-radius-nozzle", 0.5, 1e4, "0.9503 0.9819 0.9919"),
        ("long-radius-nozzle", 0.8, 1e4, "0.9381 0.9780 0.9907"),
        ("venturi-nozzle", 0.4, 2e5, "0.9826 0.9826 0.9826"),
        ("venturi-nozzle", 0.5, 2e5, "0.9771 0.9771 0.9771"),
        ("venturi-nozzle", 0.6, 2e5, "0.9661 0.9661 0.9661"),
    ],
)
def test_nozzle_tables_of_the_standard(device, beta, lowest_re, printed):
    flow = flow_at(MeterRun(device, beta * 0.2, 0.2), [lowest_re, 1e5, 1e6])
    assert_printed(flow.details(), discharge_coefficient=printed)


@pytest.mark.parametrize(("name", "taps"), KINDS)
@pytest.mark.parametrize("kappa", [None, 1.3])
def test_every_device_agrees_with_fluids_across_its_limits(name, taps, kappa):
    device, density, dp = DEVICES[name], 1000.0 if kappa is None else 9.0, np.array([2e3, 499e3, 60e3, 200e3])
    sizes = itertools.product(np.geomspace(*device.diameter, 4), np.linspace(*device.beta, 4))
    runs = [run for D, beta in sizes if not geometry_mistakes(run := MeterRun(name, beta * D, D, taps))]
    assert len(runs) >= 10
    for run in runs:
        low, high = reynolds_limits(run)
        flow = flow_at(run, np.geomspace(low * 1.001, high * 0.999, 4), dp, density=density, kappa=kappa)
        details = flow.details()
        viscosity = 4 * flow.mass_flow / (np.pi * run.diameter * details["reynolds"])
        assert not flow.cause.any()
        for i in range(dp.size):
            shared = {"D": run.diameter, "D2": run.bore, "P1": 2e6, "P2": 2e6 - dp[i], "meter_type": ORACLE_NAMES[name]}
            expected = oracle.differential_pressure_meter_solver(
                rho=density,
                mu=viscosity[0, i],
                k=1.3,
                taps="D" if taps == "d-and-d/2" else taps,
                epsilon_specified=1 if kappa is None else None,
                **shared,
            )
            assert flow.mass_flow[0, i] == pytest.approx(expected, rel=1e-6)
            if "venturi" not in name:
                loss = oracle.differential_pressure_meter_dP(C=details["discharge_coefficient"][0, i], **shared)
                assert details["loss_kpa"][0, i] * 1e3 == pytest.approx(loss, rel=1e-6)


CALIBRATED = replace(PLAIN, calibration=((1e4, 0.62), (1e5, 0.61), (1e6, 0.605)))
ROUGH = MeterRun("orifice", 0.07, 0.1, "flange", edge_radius=0.1e-3, roughness=0.5e-3)
RUNS = [MeterRun(name, 0.13, 0.2, taps) for name, taps in KINDS] + [
    CALIBRATED,
    ROUGH,
    MeterRun("orifice", 0.02, 0.055, "flange", edge_radius=0.1e-3),
    MeterRun("isa-1932-nozzle", 0.07, 0.1, roughness=0.5e-3),
]


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("kappa", [None, 1.3])
def test_sensitivities_are_the_derivatives_of_the_flow(run, kappa):
    run = replace(run, **STEELS)
    point = {"dp": row([0.1, 300, 8e3, 150e3]), "temperature": 450.0, "pressure": 1e6, "kappa": kappa}
    point |= {"density": 900.0, "viscosity": 2e-4} if kappa is None else {"density": 5.0, "viscosity": 1.5e-5}
    flow = flow_of(run, **point)

    def difference(name, up, down):
        return np.log(flow_of(run, **point | {name: up}).mass_flow / flow_of(run, **point | {name: down}).mass_flow)

    for name in ["dp", "density", "viscosity"] + (["pressure", "kappa"] if kappa else []):
        expected = difference(name, point[name] * np.exp(1e-3), point[name] * np.exp(-1e-3)) / 2e-3
        assert_allclose(getattr(flow, f"by_{name}"), expected, rtol=1e-5, atol=2e-6, err_msg=name)
    # The model leaves out Ksh's own change with thermal expansion.
    assert_allclose(flow.by_temperature, difference("temperature", 451, 449) / 2, rtol=0.02 if run.roughness else 1e-4)
    assert (flow.by_pressure is None) == (flow.by_kappa is None) == (kappa is None)


@pytest.mark.parametrize("run", RUNS)
def test_a_sample_does_not_depend_on_its_neighbours(run):
    runs = [run, replace(run, bore=run.bore * 0.9)]
    dp = [np.nan, 0, 1e-3, 5, 700, 3e4, 9e5, np.inf]
    block = flow_of(runs, [dp, dp], viscosity=2e-4)
    for (i, one), (j, x) in itertools.product(enumerate(runs), enumerate(dp)):
        alone = flow_of(one, x, viscosity=2e-4)
        for name in ("mass_flow", "cause", "by_dp", "by_temperature"):
            assert_allclose(getattr(block, name)[i, j], getattr(alone, name).item(), rtol=1e-12)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("kappa", [None, 1.3])
def test_any_reading_gives_a_flow_or_a_cause(run, kappa):
    flow = flow_of(run, [0, -5, -np.inf, np.nan, np.inf, 2e6], kappa=kappa)
    assert flow.cause.tolist() == [[Cause.NONE] * 3 + [Cause.NO_SOLUTION] + [Cause.DP_ABOVE_PRESSURE] * 2]
    assert not flow.mass_flow[0, :3].any()
    assert np.isfinite(
        [value[0, 0] for value in (flow.by_dp, flow.by_temperature, *flow.by_model_error.values())]
    ).all()
    assert (flow_of(run, 1e3, density=[np.nan, -1, np.inf], kappa=kappa).cause == Cause.NO_SOLUTION).all()

    sweep = flow_of(run, np.geomspace(1e-12, 4e5, 3000), viscosity=2e-4, kappa=kappa)
    assert sweep.cause.max() < Cause.NO_SOLUTION
    assert (np.diff(sweep.mass_flow) > 0).all()


def test_a_flow_inside_a_jump_of_ksh_is_still_metered():
    for edge in (1e4, 1e5, 3e6):
        viscosity = 1e-3 * flow_at(ROUGH, edge).mass_flow * 4 / (np.pi * 0.1 * 1e-3 * edge)
        flow = flow_of(ROUGH, 20e3 * np.linspace(0.99, 1.01, 4001), viscosity=viscosity)
        assert flow.details()["reynolds"].min() < edge < flow.details()["reynolds"].max()
        assert flow.cause.max() < Cause.NO_SOLUTION


@pytest.mark.parametrize(
    ("run", "low", "high"),
    [
        (PLAIN, 5000, 1e8),
        (MeterRun("orifice", 0.07, 0.1, "corner"), 7840, 1e8),
        (MeterRun("orifice", 0.35, 0.5, "flange"), 41650, 1e8),
        (MeterRun("isa-1932-nozzle", 0.04, 0.1), 7e4, 1e7),
        (MeterRun("venturi-machined", 0.05, 0.1), 2e5, 1e6),
        (CALIBRATED, 1e4, 1e6),
    ],
)
def test_flow_outside_the_limits_of_reynolds_is_flagged(run, low, high):
    flow = flow_at(run, [low * 0.999, low * 1.001, high * 0.999, high * 1.001])
    assert flow.cause.tolist() == [[Cause.REYNOLDS_LOW, Cause.NONE, Cause.NONE, Cause.REYNOLDS_HIGH]]


def test_the_limit_on_the_pressure_ratio_binds_only_what_expands():
    assert flow_of(PLAIN, [499e3, 501e3], kappa=1.3).cause.tolist() == [[Cause.NONE, Cause.DP_RATIO_HIGH]]
    assert not flow_of(PLAIN, [499e3, 501e3]).cause.any()


def test_c_is_held_below_half_the_limit_of_reynolds():
    held, lower, above = flow_at(PLAIN, [2500, 10, 2600]).details()["discharge_coefficient"][0]
    assert lower == pytest.approx(held, rel=1e-9)
    assert above < held


def test_a_calibration_replaces_the_equation():
    flow = flow_at(CALIBRATED, [6e3, 1e4, 10**4.5, 1e5, 10**5.5, 1e7])
    assert_allclose(flow.details()["discharge_coefficient"][0], [0.62, 0.62, 0.615, 0.61, 0.6075, 0.605], rtol=1e-9)
    single = flow_at(replace(PLAIN, calibration=((1e5, 0.61),)), [1e4, 1e6])
    assert_allclose(single.details()["discharge_coefficient"], 0.61)
    assert not single.cause.any()


@pytest.mark.parametrize(
    ("device", "beta", "D", "reynolds", "u95_c", "u95_epsilon"),
    [
        ("orifice", 0.15, 0.2, 1e6, 0.55, 0.35 / 1.3),
        ("orifice", 0.5, 0.2, 1e6, 0.5, 0.35 / 1.3),
        ("orifice", 0.75, 0.2, 1e6, 0.75025, 0.35 / 1.3),
        ("orifice", 0.55, 0.0508, 8e3, 0.5 + 0.9 * 0.2 * 0.8 + 0.5, 0.35 / 1.3),
        ("isa-1932-nozzle", 0.5, 0.2, 1e6, 0.8, 0.2),
        ("isa-1932-nozzle", 0.8, 0.2, 1e6, 1.2, 0.2),
        ("long-radius-nozzle", 0.5, 0.2, 1e6, 2.0, 0.2),
        ("venturi-nozzle", 0.5, 0.2, 1e6, 1.29375, 0.4390625),
        ("venturi-cast", 0.5, 0.2, 1e6, 0.7, 0.4390625),
        ("venturi-machined", 0.5, 0.2, 1e6, 1.0, 0.4390625),
        ("venturi-welded", 0.5, 0.2, 1e6, 1.5, 0.4390625),
    ],
)
def test_uncertainties_of_the_standard(device, beta, D, reynolds, u95_c, u95_epsilon):
    errors = flow_at(MeterRun(device, beta * D, D, "corner"), reynolds, dp=200e3, kappa=1.3).by_model_error
    assert {key: 200 * value.item() for key, value in errors.items()} == pytest.approx(
        {
            "discharge_coefficient": u95_c,
            "expansibility": u95_epsilon,
            "bore": 0.04 * 2 / (1 - beta**4),
            "pipe_diameter": -0.2 * 2 * beta**4 / (1 - beta**4),
        }
    )


def test_each_run_can_override_its_uncertainties():
    given = replace(ROUGH, u_discharge=1e-3, u_installation=2.5e-3, u_edge=4e-4, u_roughness=5e-4)
    flow = flow_of([ROUGH, given], [[2e4], [2e4]])
    errors, ksh = flow.by_model_error, flow.details()["roughness_factor"][0, 0]
    blunter = flow_of(replace(ROUGH, edge_radius=ROUGH.edge_radius * 1.0001), 2e4).mass_flow.item()
    by_radius = (blunter / flow.mass_flow[0, 0] - 1) / 1e-4
    assert_allclose(errors["discharge_coefficient"][:, 0], [0.6669 / 200, 3.5e-3])
    assert_allclose(errors["edge_factor"][:, 0], [0.25 * by_radius, 4e-4], rtol=0.01)
    assert_allclose(errors["roughness_factor"][:, 0], [0.1 * (ksh - 1) / ksh, 5e-4])


def test_corrections_apply_only_to_the_devices_that_have_them():
    plain = MeterRun("long-radius-nozzle", 0.05, 0.1)
    corrected = replace(plain, edge_radius=1e-4, roughness=1e-3)
    assert group_key(plain) == group_key(corrected)
    assert flow_of(plain, 1e4).mass_flow == flow_of(corrected, 1e4).mass_flow


def test_unlike_runs_and_missing_taps_are_refused():
    with pytest.raises(ValueError, match="group_key"):
        DpMeters([PLAIN, ROUGH])
    with pytest.raises(ValueError, match="corner, flange"):
        DpMeters([replace(PLAIN, taps=None)])


@pytest.mark.parametrize(
    ("device", "bore_mm", "diameter_mm", "expected"),
    [
        ("orifice", 12.5, 50, {}),
        ("orifice", 155.175, 206.9, {}),
        ("orifice", 160, 206.9, {"bore": "20.69 to 155.17 mm"}),
        ("orifice", 12, 50, {"bore": "12.5 to 37.5 mm"}),
        ("orifice", 20, 40, {"diameter": "50 to 1000 mm"}),
        ("venturi-nozzle", 49, 100, {"bore": "50 to 77.5 mm"}),
        ("venturi-machined", 400, 300, {"diameter": "50 to 250 mm", "bore": "120 to 225 mm"}),
        ("orifice", 50, 0, {"diameter": "50 to 1000 mm"}),
    ],
)
def test_geometry_mistakes_name_the_allowed_sizes(device, bore_mm, diameter_mm, expected):
    mistakes = dict(geometry_mistakes(MeterRun(device, bore_mm / 1e3, diameter_mm / 1e3)))
    assert mistakes.keys() == expected.keys()
    assert all(allowed in mistakes[key] for key, allowed in expected.items())
