"""Formulas that are well formed and would still give a wrong figure: what `check` refuses, and what it warns of."""

import pytest
import yaml

from heatledger.config.compile.thermometers import at_zero
from heatledger.config.load import site_from_data, site_from_text
from heatledger.config.problems import SiteError
from support.sites import simple_site

UNITS = {"a": "degC", "b": "degC", "c": "degC", "k": "K", "f": "degF", "q": "m3/h", "r": "m3/h", "baro": "bar"}
UNITS |= {"v": "m3", "w": "m3", "litres": "l", "pulses": "pulses"}
INPUTS = {"back": "return.temperature", "pg": "gauge.pressure", "pa": "return.pressure"}


def site_with(key, formula, unit, **keys):
    site = simple_site()
    site["signals"] = {name: {"unit": unit} for name, unit in UNITS.items()}
    site["signals"] |= {"bias": "0.5 degC", "middle": {"formula": "mean(a, b)", "unit": "degC"}}
    site["signals"]["copy"] = {"formula": "pg", "inputs": {"pg": INPUTS["pg"]}, "unit": "bar"}
    site["nodes"]["return"]["pressure"] = "6 bar"
    site["nodes"]["gauge"] = {"temperature": "50 degC", "pressure": {"unit": "bar", "gauge": True}}
    inputs = {name: signal for name, signal in INPUTS.items() if name in formula}
    site["nodes"]["supply"][key] = {"formula": formula, "inputs": inputs, "unit": unit, **keys}
    return site


def said(site):
    return "\n".join(map(str, site_from_text(yaml.safe_dump(site)).warnings))


@pytest.mark.parametrize(
    ("formula", "failed", "doubtful"),
    [
        ("(a + b) / 2", "a b", ""),
        ("middle + bias", "a b", ""),
        ("min(a, b)", "a b", ""),
        ("(q * a + r * b) / (q + r)", "a b", ""),
        ("(f - 32) / 1.8", "f", ""),
        ("k - 273.15", "k", ""),
        ("middle - c", "a b", ""),
        ("middle + k", "a b", ""),
        ("back + k", "", ""),
        ("max(a, b)", "", ""),
        ("70 - 1.2 * c", "", ""),
        ("a - 0.02 * (a - c)", "a", "c"),
        ("back + c", "", "c"),
        ("a + 30", "", "a"),
    ],
)
def test_zero_degrees_is_a_failure_only_of_what_is_surely_a_thermometer_in_the_line(formula, failed, doubtful):
    found = at_zero(site_from_data(site_with("temperature", formula, "degC"), "site.yaml").site)
    assert sorted(UNITS.keys() & found.failed) == failed.split()
    assert sorted(found.doubtful) == doubtful.split()


@pytest.mark.parametrize("cure", [{"range": [5, 150]}, {"no_value": []}])
def test_a_doubtful_thermometer_is_warned_of_until_it_is_settled(cure):
    site = site_with("temperature", "a + 30", "degC")
    assert "signals.a: if it fails at exactly 0 °C, a false supply.temperature" in said(site)
    site["signals"]["a"] |= cure
    assert "exactly 0 °C" not in said(site)


@pytest.mark.parametrize(
    ("key", "formula", "unit", "warning"),
    [
        ("temperature", "f", "degC", "f enters in degF"),
        ("temperature", "mean(a, k)", "degC", "k enters in K"),
        ("temperature", "max(a, b) + 0.5", "K", "a enters in degC"),
        ("temperature", "a - k", "K", "a enters in degC"),
        ("pressure", "pg", "bar", "gauge.pressure enters as a gauge pressure"),
        ("pressure", "copy", "bar", "copy enters as a gauge pressure"),
        ("pressure", "(pg + pa) / 2", "bar", "gauge.pressure enters as a gauge pressure"),
        ("pressure", "pa", "MPa", "return.pressure enters in bar"),
        ("flow", "rate(v) + rate(litres)", "m3/h", "litres enters in l/h"),
        ("temperature", "(f - 32) / 1.8", "degC", None),
        ("temperature", "k - 273.15", "degC", None),
        ("temperature", "a + k", "degC", None),
        ("temperature", "a - k", "degC", None),
        ("pressure", "pg + 1.013", "bar", None),
        ("pressure", "pg + baro", "bar", None),
        ("pressure", "pa / 10", "MPa", None),
        ("flow", "rate(v) + rate(litres) / 1000", "m3/h", None),
    ],
)
def test_a_plain_formula_that_lacks_a_conversion_is_warned_of(key, formula, unit, warning):
    text = said(site_with(key, formula, unit))
    assert warning in text if warning else " enters " not in text


@pytest.mark.parametrize("formula", ["a - b", "abs(a - b)", "max(a - b, 0)", "(a + b) / 2 - c", "a + b - 2 * c"])
def test_a_difference_of_degrees_may_be_given_in_kelvins(formula):
    site = site_with("temperature", "a", "degC")
    site["signals"]["difference"] = {"formula": formula, "unit": "K"}
    assert " enters " not in said(site)


@pytest.mark.parametrize("formula", ["advance(v) + advance(w)", "advance(v) / rate(w)", "sqrt(advance(v))", "4 * step"])
def test_an_advance_that_does_not_cancel_is_refused_on_a_node(formula):
    site = site_with("flow", formula, "m3/h")
    site["signals"]["step"] = {"formula": "advance(v)"}
    with pytest.raises(SiteError, match=r"supply.flow.formula: .*'period'.* write rate\(x\)"):
        said(site)
    assert site_from_data(site, "a ledger that was booked with it")


def test_an_advance_is_warned_of_on_a_free_signal_unless_it_cancels():
    site = site_with("flow", "q * advance(w) / step", "m3/h")
    site["signals"]["step"] = {"formula": "advance(v)"}
    assert "'period'" not in said(site)
    site["signals"]["alone"] = {"formula": "advance(v)"}
    assert "signals.alone.formula: its result changes with the site's 'period'" in said(site)


def test_a_sum_of_counters_is_warned_of_only_if_it_holds_a_flow_too():
    assert "flow.formula" not in said(site_with("flow", "rate(v) + rate(pulses)", "m3/h"))
    assert "while q is not read" in said(site_with("flow", "rate(v) + q", "m3/h"))


def test_a_pair_is_refused_where_one_temperature_is_computed_from_the_other():
    site = site_with("temperature", "back + 10", "degC")
    site["circuits"]["main"]["temperature_pair"] = "0.1 K"
    with pytest.raises(SiteError, match=r"temperature_pair: supply.temperature is computed from return.temperature"):
        said(site)


@pytest.mark.parametrize("fluid", ["saturated-steam", "ethylene-glycol"])
def test_a_limit_on_pressure_needs_a_node_that_has_one(fluid):
    site = simple_site() | {"alarms": {"limits": {"low": {"node": "x", "value": "pressure", "below": "2 bar"}}}}
    site["nodes"]["x"] = {"fluid": fluid, "temperature": {"unit": "degC"}}
    if fluid == "saturated-steam":
        assert "limits" not in said(site)
        return
    site["nodes"]["x"]["concentration"] = "30 % by mass"
    with pytest.raises(SiteError, match="'x' has no 'pressure'"):
        said(site)
