"""Every source, signal and scheme has words for a customer."""

import ast
import re
from pathlib import Path

import pytest

import heatledger.calc
from heatledger.calc.fluids.dry_gas import COMPONENTS, METHODS
from heatledger.calc.fluids.gas import CONDITIONS
from heatledger.calc.schemes import SCHEMES
from heatledger.config.compile.sources import Sources
from heatledger.config.load import site_from_data
from heatledger.config.plant.gas import Gas
from heatledger.config.plant.node import Node
from heatledger.daemon.language.sources import scheme_words, source_words
from heatledger.daemon.language.words import Words
from support.sites import simple_site

EN, UK = Words("en"), Words("uk")
ROLES = {"a": "supply", "b.1": "return", "House #3": "makeup", "a.flow": "cold_water"}
CALC = Path(heatledger.calc.__file__).parent


def signal_keys(model):
    """The keys of a model that hold a signal."""
    schema = model.model_json_schema()
    signals = [name for name, part in schema["$defs"].items() if "serial_number" in part.get("properties", {})]
    return {key for key, part in schema["properties"].items() if any(f"/{name}'" in str(part) for name in signals)}


def meter_errors():
    text = (CALC / "meters" / "flow.py").read_text(encoding="utf-8")
    table = next(n for n in ast.walk(ast.parse(text)) if isinstance(n, ast.AnnAssign) and "errors" in ast.dump(n.target)
                 and isinstance(n.value, ast.Dict))  # fmt: skip
    return {key.value for key in table.value.keys} | set(re.findall(r'errors\["(\w+)"\]', text))


def every_source():
    data = simple_site(uncertainty=dict.fromkeys(("computer", "clock", "sampling"), "0.1 %"))
    data["circuits"]["main"]["temperature_pair"] = {"accuracy": "0.1 K"}
    compiled = Sources(site_from_data(data, "site.yaml").site)
    of_node = signal_keys(Node) | (signal_keys(Gas) - {"composition"}) | meter_errors()
    assert {*CONDITIONS, "dp", "counter", "heating_value", "bore", "edge_factor"} <= of_node
    of_node |= {*COMPONENTS, "dp2", "dp.complex", "counter.resolution", "installation", "kappa_fit"}
    return [
        *(error.source for error in compiled.errors),
        *(f"supply.{name}" for name in sorted(of_node)),
        *(f"{method}.compressibility" for method in METHODS),
        *(f"if97.{what}_region_{region}" for what in ("enthalpy", "density") for region in (1, 2)),
        *("site.atmospheric_pressure", "main.heat_register"),
    ]


def test_every_source_has_words_in_both_languages():
    roles = {"supply": "supply", "return": "return"}
    for source in every_source():
        english = source_words(source, roles, EN)
        assert english != source
        assert "_" not in english
        assert not re.search("[a-z]{4}", source_words(source, roles, UK)), source


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_has_words_in_both_languages(scheme):
    assert scheme_words(scheme, EN) != scheme
    assert not re.search("[a-z]", scheme_words(scheme, UK))


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("a.temperature", "Supply thermometer"),
        ("b.1.temperature", "Return thermometer"),
        ("House #3.counter.resolution", "Make-up flow counter: size of one step"),
        ("a.flow.temperature", "Cold water thermometer"),
        ("a.dp2.chart_reading", "Supply differential pressure sensor 2: chart_reading"),
        ("a.dp.temperature", "Supply differential pressure sensor: temperature"),
        ("a.meter.{swirl}", "Supply flow meter: {swirl}"),
        ("a.bore", "Supply flow meter: diameter of the bore"),
        ("other.2.pressure", "Pressure sensor (other.2)"),
        ("site.atmospheric_pressure.drift", "Atmospheric pressure: drift"),
        ("of a later version", "of a later version"),
    ],
)
def test_names_with_dots_serial_numbers_and_users_own_terms(source, expected):
    assert source_words(source, ROLES, EN) == expected


def test_two_nodes_of_one_role_are_told_apart():
    assert source_words("n.flow", {"n": "supply", "s": "supply"}, EN) == "Supply flow meter (n)"


def test_a_contract_value_is_no_instrument():
    assert source_words("a.temperature", ROLES, EN, {"a.temperature"}) == "Supply temperature"
    assert source_words("a.temperature", ROLES, UK) == "Термометр (подача)"
