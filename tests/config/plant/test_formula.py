"""What `check` says of formulas and of free signals."""

import pytest

from heatledger.config.load import site_from_data, site_from_text
from heatledger.config.problems import SiteError
from heatledger.config.renaming import renamed_data
from support.sites import simple_site

HEAD = """site: {name: Bench, timezone: UTC}
nodes:
  line: {counter: {unit: t}}
  rows: {amount: {unit: t}}
signals:
  outdoor: {unit: degC}
  north-wall: {unit: degC}
"""


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("x: {formula: 2 * outdor}", r":8: .*signals.x.formula: at character 5, .*'outdor'; did you mean 'outdoor'"),
        ("x: {formula: zzz}", "add it under 'signals', or name a node's signal"),
        ("x: {formula: north-wall + 1}", "give 'north-wall' a short name"),
        ("x: {formula: sqr(outdoor)}", "no function 'sqr'; did you mean 'sqrt'"),
        ("x: {formula: log(outdoor)}", "write 'ln' or 'log10'"),
        ("x: {formula: max(outdoor, 0), unit: K}", "put the formula in quotes"),
        ("x: {formula: a, inputs: {a: line.countr}}", "inputs.a: .* did you mean 'line.counter'"),
        ("x: {formula: outdoor, inputs: {a: outdoor}}", "does not use 'a'"),
        ("x: {unit: K, inputs: {a: outdoor}}", "needs 'formula'"),
        ("x: {formula: a, inputs: {a: line.counter}}", r"write rate\(a\)"),
        ("x: {formula: a, inputs: {a: rows.amount}}", "the amount of a row"),
        ("x: {formula: advance(k)}\n  k: 3", "'k' is no counter"),
        ("x: {formula: advance(k)}\n  k: {range: [0, 9]}", "use 'max_advance'"),
        ("x: {formula: advance(k)}\n  k: {unit: m3, accuracy: 1 m3}", "is a percentage"),
        ("x: {formula: x + 1}", r"needs its own result \(x → x\)"),
        ("x: {formula: y}\n  y: {formula: z}\n  z: {formula: x}", "x → y → z → x"),
        ("x: {formula: outdoor, scale: 2}", "scale: does not go with 'formula'"),
        ("x: {formula: outdoor, value: 2}", "value: does not go with 'formula'"),
        ("x: {unit: N, accuracy: 1 kN}", "or in the signal's own unit, N"),
        ("x: {unit: N, accuracy: 1 K}", "or in the signal's own unit, N"),
        ("x: {unit: hPa, accuracy: 1 N}", "'1 N' is not a pressure"),
        ("x: {unit: N, value: 1 kN}", "in the signal's own unit, N"),
        ("x: {value: 0.5 K, unit: degC}", "may be a temperature or a difference .* own unit, degC"),
        ("x: {unit: K, fallback: 20 degC}", "fallback: '20 degC' is not converted"),
        ("x: {unit: K}\nalarms: {limits: {a: {signal: x, below: 20 degC}}}", "below: .* own unit, K"),
        ("x: {unit: degC}\nalarms: {limits: {a: {signal: x, above: 40 degF}}}", "above: .* own unit, degC"),
        ("x: 1 000 N", "is not a unit"),
        (
            "\n  ".join(f"x{n}: {{formula: x{n + 1}}}" for n in range(11)) + "\n  x11: 1",
            "x0.formula: .* chain of over 10",
        ),
    ],
)
def test_mistakes_are_named(lines, message):
    with pytest.raises(SiteError, match=message):
        site_from_text(f"{HEAD}  {lines}\n")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"counter": {"formula": "1", "unit": "m3"}}, "cannot give a total"),
        ({"amount": {"formula": "1", "unit": "m3"}}, "cannot give an amount"),
        ({"flow": {"formula": "1"}}, "unit: this key is required"),
        ({"flow": {"formula": "1", "unit": "N"}}, "is not a unit of mass flow"),
        (
            {
                "dp": [{"formula": "1", "unit": "kPa", "range": [0, 10]}, {"unit": "kPa", "range": [0, 100]}],
                "meter": {"type": "orifice", "taps": "corner", "bore": "50 mm", "expansion": "0 1/K"},
                "pipe": {"diameter": "100 mm", "expansion": "0 1/K"},
            },
            "cannot give one of several Δp transmitters",
        ),
    ],
)
def test_a_formula_is_refused_where_it_cannot_work(keys, message):
    site = simple_site()
    site["nodes"]["other"] = site["nodes"]["return"] | keys
    with pytest.raises(SiteError, match=message):
        site_from_data(site, "site.yaml")


def test_a_quotient_of_totals_that_is_split_over_formulas_is_warned_of():
    lines = """  e8: {unit: t*K}
  step: {formula: advance(e8)}
  t: {formula: step / advance(v), inputs: {v: line.counter}}"""
    assert any("write the quotient in one formula" in str(one) for one in site_from_text(HEAD + lines).warnings)


def test_inputs_follow_a_renamed_node_and_circuit():
    site = simple_site()
    inputs = {"node": "supply.temperature", "e": "main.heat_register", "s": "supply"}
    site["signals"] = {"supply": "1", "x": {"formula": "node + advance(e) + s", "inputs": inputs}}
    site["circuits"]["main"]["heat_register"] = {"unit": "GJ"}
    names = {("nodes", "supply"): "north.in", ("circuits", "main"): "school"}
    renamed = site_from_data(renamed_data(site, lambda *old: names.get(old, old[1])), "site.yaml").site
    assert renamed.free_signals["x"].needed == ["north.in.temperature", "school.heat_register", "supply"]
    assert inputs["node"] == "supply.temperature"
