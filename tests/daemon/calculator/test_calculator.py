"""`heatledger calc`, on the published cases."""

import json
import re
from decimal import Decimal
from pathlib import Path

import pytest

from heatledger.config.load import site_from_data, site_from_text
from heatledger.daemon.calculator.operating_point import OperatingPoint, parse_settings
from heatledger.daemon.calculator.text import point_text
from heatledger.daemon.cli.calc import calc
from heatledger.daemon.errors import BadInput
from support.bench import site_of
from support.command import heatledger

ORIFICES, BOILER = (Path(__file__).with_name("sites") / name for name in ("two-orifices.yaml", "gas-boiler.yaml"))
POINT = {
    **{"supply.temperature": 130, "supply.pressure": 0.83062, "supply.dp": 6300},
    **{"return.temperature": 70, "return.pressure": 0.5374, "return.dp": 6041.25},
}
FIRED = {"gas.temperature": 2, "gas.pressure": 1.3005, "gas.dp": 16, "supply.flow": 350}
# JSON key: the factor to the printed unit, and the printed figures of supply and return.
PUBLISHED = {
    "density_kg_m3": (1, "935.123", "977.971"),
    "viscosity_pa_s": (1e6, "213.09", "403.67"),
    "enthalpy_kj_kg": (1, "546.767", "293.432"),
    "working_bore_mm": (1, "92.9742", "92.8773"),
    "working_diameter_mm": (1, "207.174", "207.020"),
    "velocity_of_approach": (1, "1.02092", "1.02089"),
    "discharge_coefficient": (1, "0.602307", "0.602671"),
    "edge_factor": (1, "1.00395", "1.00396"),
    "roughness_factor": (1, "1.00000", "1.00000"),
    "reynolds": (1, "1299379", "686371"),
    "mass_flow_kg_s": (3.6, "162.188", "162.177"),
    "loss_kpa": (1e3 / 9.80665, "4916.2", "4714.3"),
}


def printed(figure):
    """Matches whatever rounds to the figure."""
    return pytest.approx(float(figure), abs=0.5 * 10.0 ** Decimal(figure).as_tuple().exponent)


def point(path, numbers, change=("", "")):
    return OperatingPoint(site_from_text(path.read_text(encoding="utf-8").replace(*change)).site, numbers)


def test_the_command_gives_every_published_figure_to_its_last_digit():
    done = heatledger("calc", ORIFICES, *(f"--set={name}={number}" for name, number in POINT.items()), "--json")
    assert done.stderr == ""
    nodes, main = json.loads(done.stdout)["nodes"], json.loads(done.stdout)["circuits"]["main"]
    for key, (factor, *figures) in PUBLISHED.items():
        assert [nodes[name][key] * factor for name in ("supply", "return")] == [printed(f) for f in figures], key
    assert (main["state"], main["power_kw"]) == ("ok", printed("11414.2"))
    shares = [entry["u_kw"] for entry in main["budget"]]
    assert shares == sorted(shares, reverse=True)
    assert 2 * sum(share**2 for share in shares) ** 0.5 == pytest.approx(main["power_u95_kw"])


def test_plain_iso_5167_leaves_out_the_corrections():
    nodes = point(ORIFICES, POINT, ("gost-8.586", "iso-5167")).figures()["nodes"]
    assert [node["mass_flow_kg_s"] * 3.6 for node in nodes.values()] == [printed("161.55022"), printed("161.53863")]


def test_the_text_shows_each_intermediate_and_rounds_results_to_their_uncertainty():
    text = point_text(point(ORIFICES, POINT))
    for symbol in ("ρ", "μ", "h", "d", "D", "β", "E", "Re", "C", "ε", "Kp", "Ksh", "Δω", "qm"):
        assert len(re.findall(rf" {symbol} +\d", text)) == 2, symbol
    assert "162.188 t/h" in text and "11414.2 kW" in text
    assert re.search(r"Power: 11410 ± \d\d0 kW .*\n +source.*\n +supply.discharge_coefficient ", text)


def test_steam_shows_its_isentropic_exponent():
    numbers = POINT | {"supply.temperature": 200, "supply.pressure": 1}
    assert re.search(r"κ +1.29908", point_text(point(ORIFICES, numbers, ("&run", "&run\n    fluid: steam"))))


def test_a_fault_is_a_result_with_its_reason(capsys):
    numbers = POINT | {"supply.pressure": 0.26}
    del numbers["return.dp"]
    calc(ORIFICES, [f"{name}={number}" for name, number in numbers.items()])
    text = capsys.readouterr().out
    assert "Circuit main (two-meters: q1 (h1 − hc) − q2 (h2 − hc)): fault" in text
    assert "supply: water would boil" in text and "--set return.dp=NUMBER is missing (in kgf/m2)" in text
    assert "Power" not in text


def test_every_bad_setting_is_named():
    site = point(ORIFICES, {}).site
    with pytest.raises(BadInput) as refusal:
        parse_settings(site, ["suply.dp=1", "supply.dp=5 kPa", "return.dp", "return.pressure=1", "return.pressure=2"])
    for words in ("did you mean 'supply.dp'", "in kgf/m2", "should be NODE.SIGNAL=NUMBER", "set twice"):
        assert words in str(refusal.value)


def test_numbers_are_in_the_unit_of_raw_signals_constants_and_counters():
    node = {"temperature": {"unit": "degC", "raw": "Pt100"}, "pressure": "1 MPa", "counter": {"unit": "t"}}
    site = site_from_data(site_of({"a": node}), "site.yaml").site
    calculated = OperatingPoint(site, {"a.temperature": 26.85, "a.pressure": 3, "a.counter": 36})
    figures = calculated.figures()["nodes"]["a"]
    assert (figures["enthalpy_kj_kg"], figures["mass_flow_kg_s"]) == (printed("115.331273"), pytest.approx(10))
    assert figures["mass_flow_u95_percent"] is None
    assert "of unknown uncertainty\n  Left out, having no stated accuracy: a.counter" in point_text(calculated)


def test_the_gas_example_of_gost_8586_5():
    figures = point(BOILER, FIRED).figures()
    expected = {
        **{"working_bore_mm": "83.97639", "working_diameter_mm": "149.96999", "beta": "0.5599546"},
        **{"velocity_of_approach": "1.053106", "edge_factor": "1.003091", "roughness_factor": "1.000000"},
        **{"compressibility_ratio": "0.971819", "density_kg_m3": "9.56836", "viscosity_pa_s": "1.049608e-5"},
        **{"isentropic_exponent": "1.311736", "expansibility": "0.9963822", "discharge_coefficient": "0.6046157"},
        **{"reynolds": "1.57759e6", "standard_flow_m3_s": "2.868183"},
    }
    assert {key: figures["nodes"]["gas"][key] for key in expected} == {k: printed(v) for k, v in expected.items()}
    fuel, heat = 2.868183 * 37.2e3, 350 * (546.767 - 293.432)
    assert [circuit["power_kw"] for circuit in figures["circuits"].values()] == pytest.approx(
        [fuel, heat, fuel - heat], abs=0.5
    )
    assert figures["circuits"]["boiler"]["efficiency_percent"] == pytest.approx(100 * heat / fuel, rel=1e-5)


def test_efficiency_names_what_it_leaves_out_of_the_fuel_too():
    calculated = point(BOILER, FIRED, ("MJ/m3, accuracy: 0.5 %", "MJ/m3"))
    boiler = calculated.figures()["circuits"]["boiler"]
    assert (boiler["omitted_sources"], boiler["efficiency_omitted_sources"]) == ([], ["gas.heating_value"])
    assert re.search(
        r"Efficiency: .*\n  Left out, having no stated accuracy: gas.heating_value", point_text(calculated)
    )


def test_every_figure_that_rests_on_a_heating_value_says_net_or_gross():
    calculated = point(BOILER, FIRED)
    figures, text = calculated.figures(), point_text(calculated)
    bases = {name: found.get("heating_value_basis") for part in figures.values() for name, found in part.items()}
    assert bases == dict.fromkeys(("gas", "fuel", "boiler", "losses"), "gross") | {"supply": None, "return": None}
    assert re.search(r"Efficiency: 83.1 ± \d.\d %, by the gross heating value", text)
    assert re.search(r"Dry standard flow: 10325 ± \d\d m³/h", text)


def test_the_example_in_the_gas_manual_runs_without_warnings():
    page = (Path(__file__).parents[3] / "docs" / "gas.md").read_text(encoding="utf-8")
    loaded = site_from_text(page.split("```")[1].removeprefix("yaml"))
    numbers = parse_settings(loaded.site, re.findall(r"--set (\S+=\d\S*)", page))
    assert not loaded.warnings
    assert 85 < OperatingPoint(loaded.site, numbers).figures()["circuits"]["boiler"]["efficiency_percent"] < 100
