"""Natural gas: its properties against published values, its limits, and its keys in the site file."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heatledger.calc.fluids import gerg91
from heatledger.calc.fluids.dry_gas import COMPONENTS
from heatledger.calc.fluids.humidity import most_vapour
from heatledger.config.load import site_from_data
from heatledger.config.problems import SiteError
from heatledger.daemon.calculator.operating_point import OperatingPoint
from support import oracles
from support.bench import Bench, site_of

QUALITY = {"standard_density": "0.68 kg/m3", "nitrogen": "1 %", "carbon_dioxide": "0.2 %", "heating_value": "34 MJ/m3"}
LEAN = dict(zip(COMPONENTS, (96.5, 0.3, 0.6, 1.8, 0.45, 0.1, 0.1, 0.05, 0.03, 0.07), strict=False))
ORIFICE = {
    "meter": {"type": "orifice", "taps": "corner", "bore": "84 mm", "material": "12Kh18N9T"},
    "pipe": {"diameter": "150 mm", "material": "steel-20"},
}
FUEL = {"fuel": {"scheme": "fuel", "supply": "a"}}


def analysis(percents, **keys):
    return {"composition": {name: f"{x} %" for name, x in percents.items()}, "heating_value": "34 MJ/m3", **keys}


def line(gas=QUALITY, **keys):
    node = {"fluid": "natural-gas", "gas": gas, "temperature": {"unit": "K"}, "pressure": {"unit": "MPa"}}
    return node | ({} if "dp" in keys else {"flow": "1 m3/s"}) | keys


def calculated(node, T, mpa, **more):
    numbers = {f"a.{name}": value for name, value in {"temperature": T, "pressure": mpa, **more}.items()}
    return OperatingPoint(site_from_data(site_of({"a": node}), "site.yaml").site, numbers).figures()["nodes"]["a"]


@pytest.mark.parametrize(
    ("method", "molar_mass", "molar_density", "z", "kappa"),
    [
        ("aga8-detail", 20.54333051, 12.80792403648801, 1.173801364147326, 2.672509225184606),
        ("gerg-2008", 20.5427445016, 12.79828626082062, 1.174690666383717, 2.683820255058032),
    ],
)
def test_the_check_values_of_nist(method, molar_mass, molar_density, z, kappa):
    percents = (77.824, 2, 6, 8, 3, 0.15, 0.3, 0.05, 0.165, 0.215, 0.088, 0.024, 0.015, 0.009, 0.4, 0.5, 0.2, 0.01)
    gas = analysis(dict(zip(COMPONENTS, (*percents, 0.25, 0.7, 0.1), strict=True)), method=method)
    node = calculated(line(gas), 400, 50)
    found = node["density_kg_m3"], node["compressibility_factor"], node["isentropic_exponent"]
    assert found == pytest.approx((molar_mass * molar_density, z, kappa), rel=1e-9)
    assert (node["state"], node["reason"]) == ("ok", "the gas is outside the range of its compressibility method")


@pytest.mark.parametrize(
    ("mpa", "T", "detail", "virial"),
    [
        (0.6, 283.15, 0.986461, 0.986455),
        (1.3, 275.15, 0.967540, 0.967572),
        (6, 270, 0.840527, 0.840856),
        (6, 290, 0.880062, 0.880087),
    ],
)
def test_one_gas_by_its_composition_and_by_its_density(mpa, T, detail, virial):
    brief = QUALITY | {"standard_density": "0.699957 kg/m3", "nitrogen": "0.3 %", "carbon_dioxide": "0.6 %"}
    nodes = [calculated(line(gas), T, mpa) for gas in (analysis(LEAN), brief)]
    assert [node["compressibility_factor"] for node in nodes] == pytest.approx([detail, virial], abs=5e-7)
    assert nodes[0]["standard_density_kg_m3"] == pytest.approx(0.699957, abs=5e-7)
    assert [node["reason"] for node in nodes] == [None, None]


def test_gerg_91_is_close_to_the_published_table_of_sgerg_88_from_which_it_derives():
    """Gas 1: a relative density of 0.581 at 0 °C, where air has 1.292923 kg/m³."""
    gas = QUALITY | {"standard_density": f"{0.581 * 1.292923} kg/m3", "reference_temperature": "0 degC"}
    node = line(gas | {"nitrogen": "0.3 %", "carbon_dioxide": "0.6 %"})
    found = [calculated(node, T, 6)["compressibility_factor"] for T in (270, 280, 290, 310, 330)]
    assert found == pytest.approx([0.84084, 0.86202, 0.88007, 0.90881, 0.92996], rel=1e-3)


def test_gerg_91_finds_the_root_of_any_lean_gas_and_none_where_a_rich_one_condenses():
    axes = (250, 300, 350), (0.1e6, 4e6, 7.5e6), (0.7, 0.8), (0, 0.05), (0, 0.02)
    T, p, rho_c, xa, xy = np.meshgrid(*axes)
    z = gerg91.compressibility(T, p, rho_c, xa, xy)
    assert ((z > 0.5) & (z < 1)).all()
    assert np.isnan(gerg91.compressibility(250.0, 7.5e6, np.array(1.05), np.array(0.0), np.array(0.0)))


@pytest.mark.parametrize("celsius", [0, 15])
def test_another_reference_temperature_changes_the_volume_and_not_the_mass(celsius):
    at_20, there = (oracles.aga8(273.15 + t, 101325, LEAN)[1] for t in (20, celsius))
    brief = QUALITY | {"nitrogen": "0.3 %", "carbon_dioxide": "0.6 %"}
    reference = {"reference_temperature": f"{celsius} degC"}
    for usual, other in (
        (analysis(LEAN), analysis(LEAN, **reference)),
        (brief | {"standard_density": f"{at_20} kg/m3"}, brief | {"standard_density": f"{there} kg/m3"} | reference),
    ):
        mass, node = calculated(line(usual), 280, 3)["mass_flow_kg_s"], calculated(line(other), 280, 3)
        assert (node["mass_flow_kg_s"], node["standard_flow_m3_s"]) == pytest.approx((mass, mass / there), rel=2e-5)


@pytest.mark.parametrize(("T", "p"), [(240, 1e5), (273.15, 1e5), (323.15, 2e5), (400, 1.5e5)])
def test_the_most_vapour_over_ice_over_water_and_above_the_boiling_point(T, p):
    assert most_vapour(np.array(T), np.array(p)) == pytest.approx(oracles.most_vapour(T, p), rel=1e-9)


@settings(max_examples=15)
@given(st.floats(250, 350), st.floats(0.1, 7), st.floats(1, 25))
def test_zero_humidity_gives_the_dry_gas_result_exactly(dry_and_not, T, mpa, dp):
    columns = {"temperature": T, "pressure": mpa, "dp": dp, "relative_humidity": 0, "absolute_humidity": 0}
    live = dry_and_not.live({f"{node}.{key}": value for node in "abcdef" for key, value in columns.items()})
    figures = [
        [live[node][key] for key in ("density_kg_m3", "mass_flow_kg_s", "standard_flow_m3_s")] for node in "abcdef"
    ]
    assert figures[0] == figures[1] == figures[2] != figures[3] == figures[4] == figures[5]


@pytest.fixture(scope="module")
def dry_and_not():
    humidities = {}, {"relative_humidity": {"unit": "%"}}, {"absolute_humidity": {"unit": "g/m3"}}
    nodes = [line(gas, dp={"unit": "kPa"}, **ORIFICE, **wet) for gas in (QUALITY, analysis(LEAN)) for wet in humidities]
    return Bench(dict(zip("abcdef", nodes, strict=True)))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"flow": "2 m3/s", "relative_humidity": "90 %"}, 2 * 1.152238),
        ({"flow": "2 m3/s", "absolute_humidity": "74.827 g/m3"}, 2 * 1.152238),
        ({"flow": "2 kg/s", "relative_humidity": "90 %"}, 2 * 1.152238 / 1.227065),
        ({"flow": "2 m3/s", "relative_humidity": "90 %", "density": "1.3 kg/m3"}, 2 * (1.3 - 0.074827)),
    ],
)
def test_linear_meters_give_the_dry_part_of_the_published_example(keys, expected):
    node = calculated(line(**keys), 323.15, 0.2)
    # The example assumes K = 0.998, where the method has its own.
    assert node["compressibility_ratio"] == pytest.approx(0.998, abs=2e-3)
    ratio = 0.998 / node["compressibility_ratio"]
    expected *= (
        1 if "density" in keys else ratio * 1.227065 / (1.152238 * ratio + 0.074827) if "kg" in keys["flow"] else ratio
    )
    assert (node["mass_flow_kg_s"], node["standard_flow_m3_s"]) == pytest.approx((expected, expected / 0.68), rel=1e-6)


def test_a_composition_is_normalised_within_rounding():
    scaled = {name: percent * 0.9992 for name, percent in LEAN.items()}
    found = calculated(line(analysis(scaled)), 280, 5)["density_kg_m3"]
    assert found == pytest.approx(oracles.aga8(280, 5e6, LEAN)[1], rel=1e-12)


CHROMATOGRAPH = {"composition": {"methane": {"unit": "%"}, "ethane": "5 %"}, "heating_value": {"unit": "MJ/m3"}}
HUMID = line(relative_humidity={"unit": "%"})


@pytest.mark.parametrize(
    ("node", "T", "mpa", "more", "state", "reason"),
    [
        (line(), 245, 1, {}, "ok", "outside the range of its compressibility method"),
        (line(), 290, 8, {}, "ok", "outside the range of its compressibility method"),
        (line(), 290, 1, {"nitrogen": 21, "standard_density": 0.8}, "ok", "outside the range of its compressibility"),
        (line(), 150, 1, {}, "fault", "outside the range in which the fluid's properties are known"),
        (line(), 290, 0, {}, "fault", "outside the range in which the fluid's properties are known"),
        (line(CHROMATOGRAPH), 290, 1, {"methane": 95.1, "heating_value": 34}, "ok", ""),
        (line(CHROMATOGRAPH), 290, 1, {"methane": 94, "heating_value": 34}, "fault", "does not add up to 100 %"),
        (line(CHROMATOGRAPH), 290, 1, {"methane": 95, "heating_value": 0}, "fault", "a.heating_value: the value is"),
        (HUMID, 290, 1, {"relative_humidity": 102}, "ok", ""),
        (HUMID, 290, 1, {"relative_humidity": 110}, "fault", "more than the gas can hold"),
        (HUMID, 400, 0.2, {"relative_humidity": 100}, "fault", "properties are known"),
        (line(absolute_humidity="20 g/m3"), 280, 1, {}, "fault", "more than the gas can hold"),
        (line(relative_humidity="90 %", density="0.05 kg/m3"), 323, 1, {}, "fault", "properties are known"),
    ],
)
def test_the_node_says_when_it_is_outside_a_range(node, T, mpa, more, state, reason):
    found = calculated(node, T, mpa, **more)
    assert (found["state"], bool(found["reason"])) == (state, bool(reason))
    assert reason in (found["reason"] or "")
    assert (found["standard_flow_m3_s"] is None) == (state == "fault")


def test_energy_follows_a_chromatograph_and_its_fallback_is_an_estimate():
    gas = CHROMATOGRAPH | {"heating_value": {"unit": "MJ/m3", "fallback": 33}}
    gas["composition"] = {name: {"unit": "%"} for name in ("methane", "ethane")}
    columns = {"a.methane": [95, 90, 90], "a.ethane": [5, 10, 10], "a.heating_value": [34, 36, np.nan]}
    totals = Bench({"a": line(gas)}, FUEL).totals(columns | {"a.temperature": 290, "a.pressure": 2})
    mixtures = {"methane": 95, "ethane": 5}, {"methane": 90, "ethane": 10}
    first, second = (oracles.aga8(290, 2e6, x)[1] / oracles.aga8(293.15, 101325, x)[1] for x in mixtures)
    assert (totals["a"]["standard_volume"], totals["a"]["volume"]) == pytest.approx((first + second, 2))
    assert totals["fuel"]["energy"] == pytest.approx(34e6 * first + 36e6 * second)
    assert totals["fuel"]["energy:estimated"] == pytest.approx(33e6 * second)


WATER = {"temperature": "70 degC", "pressure": "1 MPa", "flow": "1 kg/s"}
HEAT = {"scheme": "single-pipe", "supply": "w"}


@pytest.mark.parametrize(
    ("node", "circuits", "message"),
    [
        (line(analysis(LEAN | {"methane": 96})), {}, "composition: adds up to 99.5 %"),
        (line(analysis(LEAN | {"methane": 96.7})), {}, "composition: adds up to 100.2 %"),
        (line(analysis({"methan": 100})), {}, "did you mean 'methane'"),
        (line(analysis({"methane": 101, "ethane": -1})), {}, "should be from 0 to 100 %"),
        (line(analysis(LEAN, nitrogen="1 %")), {}, "nitrogen: follows from 'composition'"),
        (line(analysis(LEAN, method="gerg-91-mod")), {}, "works from 'standard_density'"),
        (line(QUALITY | {"method": "gerg-2008"}), {}, "works from a 'composition'"),
        (line({"heating_value": "34 MJ/m3"}), {}, "standard_density: this key is required"),
        (line(QUALITY | {"heating_value": "34 kJ/m3"}), {}, "should be from 2000 to 150000 kJ/m3"),
        (line(QUALITY | {"standard_density": "0.68"}), {}, "needs a unit"),
        (line(QUALITY | {"reference_temperature": "20 K"}), {}, "from 0 to 30 degC"),
        (line(QUALITY | {"heating_value_basis": "lower"}), {}, "use one of: net, gross"),
        (line(relative_humidity="150 %"), {}, "relative_humidity: should be from 0 to 100 %"),
        (line(None), {}, "gas: natural gas needs this key"),
        (line(temperature=None, pressure=None, flow="1 kg/s"), {}, "temperature: this key is required"),
        (line(fluid="steam"), {}, "gas: applies to 'fluid: natural-gas' only"),
        (line(relative_humidity="1 %", absolute_humidity="1 g/m3"), {}, "give either this or 'relative_humidity'"),
        (line(analysis({"methane": 99, "water": 1}), relative_humidity="1 %"), {}, "water twice"),
        (line(), {"x": HEAT | {"supply": "a"}}, "only the scheme 'fuel' takes"),
        (line(), {"x": HEAT | {"scheme": "fuel"}}, "takes nodes of natural gas, and 'w' is water"),
        (line(), {"x": HEAT, "y": HEAT | {"fired_by": "x"}}, "'x' should have the scheme 'fuel'"),
        (line(), FUEL | {"x": HEAT | {"fired_by": "fual"}}, "did you mean 'fuel'"),
        (line(), FUEL | {"x": {"scheme": "balance", "add": "fuel", "fired_by": "fuel"}}, "a circuit of heat alone"),
        (line(), {"x": {"scheme": "fuel", "supply": ["a", "gross"]}}, "adds net and gross heating values"),
    ],
)
def test_mistakes_in_the_site_file(node, circuits, message):
    nodes = {"a": node, "w": WATER, "gross": line(QUALITY | {"heating_value_basis": "gross"})}
    with pytest.raises(SiteError) as refusal:
        site_from_data(site_of(nodes, circuits), "site.yaml")
    assert message in str(refusal.value)


def test_warnings_of_an_unstated_basis_and_of_gas_in_no_circuit():
    loaded = site_from_data(site_of({"a": line(), "w": WATER}), "site.yaml")
    assert [node.heating_value_basis for node in loaded.site.nodes.values()] == ["net", None]
    for words in ("taken as net", "{scheme: fuel, supply: a}"):
        assert any(words in str(warning) for warning in loaded.warnings)
