"""`heatledger design` as a user runs it, and what the other commands make of its keys."""

import json

import pytest

from heatledger.config.load import site_from_text
from heatledger.config.problems import SiteError
from heatledger.daemon.calculator.operating_point import OperatingPoint
from heatledger.daemon.design.demand import read_demand
from heatledger.daemon.design.paste import yaml_to_paste
from heatledger.daemon.design.study import Study, Task
from heatledger.daemon.design.sweeps import PERCENTS, Sweep, reference_points
from heatledger.daemon.errors import BadInput
from support.command import heatledger
from support.design import KGF, run_of, study_of, task_of

METER = "{type: orifice, taps: corner, material: 12Kh18N10T, edge_radius: 0.04 mm, inspection_interval: 2 years%s}"
SITE = """\
site: {name: Worked example, timezone: Europe/Kyiv, standard: gost-8.586}
circuits:
  main: {scheme: two-meters, supply: supply, return: return, max_imbalance: 4 %%}
nodes:
  return:
    temperature: &t {unit: degC, accuracy: 0.5 K}
    pressure: &p {unit: MPa, range: [0, 1.6], accuracy: 0.25 %% of span}
    dp: &dp {unit: kgf/m2, range: [0, 6300], accuracy: 0.075 %% of span, cutoff: 60 Pa}
    pipe: &pipe {diameter: 206.9 mm, material: steel-20, roughness: 0.1 mm}
    meter: %s
  supply:
    temperature: *t
    pressure: *p
    dp: *dp
    pipe: *pipe
""" % (METER % ", bore: 92.8 mm")
SIZED, UNSIZED = (f"{SITE}    meter: {METER % bore}\n" for bore in (", bore: 92.8 mm", ""))
DUTY = {"supply.temperature": 130, "supply.pressure": 0.83062, "return.temperature": 70, "return.pressure": 0.5374}
DPS = {"supply.dp": 6300, "return.dp": 6041.25}
SETS = [word for name, value in DUTY.items() for word in ("--set", f"{name}={value}")]
ASKED = ["supply", *SETS, "--flow", "162.188 t/h"]


def written(tmp_path, text):
    (tmp_path / "site.yaml").write_text(text, encoding="utf-8")
    return tmp_path / "site.yaml"


def rated(text, numbers):
    site = site_from_text(text).site
    return Study(Task(site, read_demand(site, "supply", numbers, {"--pump-efficiency": "70 %"}, 8760)))


def test_the_published_case_is_sized_and_its_yaml_meters_the_flow(tmp_path):
    site = written(tmp_path, UNSIZED + "    installation: {upstream: [gate-valve, bend], thermowell: {}}\n")
    found = json.loads(heatledger("design", site, *ASKED, "--dp", "6300 kgf/m2", "--json").stdout)
    assert (found["bore_mm"], found["beta"]) == pytest.approx((92.8, 92.8 / 206.9), rel=5e-6)
    assert (found["dp_kpa"], found["loss_kpa"]) == pytest.approx((6.3 * KGF, 4.9162 * KGF), rel=2e-5)
    assert found["findings"] == []

    pasted = site_from_text(SITE + "".join(f"    {line}\n" for line in found["yaml"].splitlines()))
    assert pasted.warnings == []
    live = OperatingPoint(pasted.site, DUTY | DPS).figures()
    assert live["nodes"]["supply"]["mass_flow_kg_s"] * 3.6 == pytest.approx(162.188, abs=5e-4)
    assert live["nodes"]["supply"]["mass_flow_u95_percent"] == pytest.approx(found["mass_flow_u95_percent"], rel=1e-5)


def test_the_terminal_shows_the_result_and_each_finding_at_its_line(tmp_path):
    site = written(tmp_path, UNSIZED + "    installation:\n      downstream: 0.5 m\n")
    done = heatledger("design", site, *ASKED, "--dp", "6300", "-o", tmp_path / "p.pdf", status=1)
    assert all(words in done.stdout for words in ("bore: 92.800 mm", "4916.2 kgf/m2", "no conformity with GOST"))
    assert "site.yaml:18: error: nodes.supply.installation.downstream.straight_length:" in done.stderr
    assert "at least 1.242 m, or 0.621 m" in done.stderr
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")


def test_an_impossible_demand_fails_and_says_why_in_json_too(tmp_path):
    done = heatledger("design", written(tmp_path, UNSIZED), *ASKED, "--max-loss", "1 kPa", "--json", status=1)
    found = json.loads(done.stdout)
    assert (found["bore_mm"], [finding["code"] for finding in found["findings"]]) == (None, ["no_bore_loss"])
    assert found["findings"][0]["cure"] in done.stderr


def test_only_design_and_check_do_without_a_bore(tmp_path):
    assert "no 'bore' yet" in heatledger("check", written(tmp_path, UNSIZED)).stderr
    with pytest.raises(SiteError, match=r"meter\.bore: this key is required .* 'heatledger design' computes it"):
        site_from_text(UNSIZED)


def test_check_fails_on_an_installation_outside_the_standard(tmp_path):
    text = SIZED + "    installation: {eccentricity: 6 mm, upstream: bend}\n"
    said = heatledger("check", written(tmp_path, text), status=1).stderr
    assert "error: nodes.supply.installation.eccentricity" in said
    assert "warning: nodes.supply.installation.upstream[1].straight_length: not given" in said


def test_what_an_installation_adds_enters_the_live_budget():
    def live(installation):
        loaded = site_from_text(f"{SIZED}    installation: {installation}\n")
        figures = OperatingPoint(loaded.site, DUTY | DPS).figures()["circuits"]["main"]
        shares = {entry["source"]: entry["u_kw"] for entry in figures["budget"]}
        return shares["supply.discharge_coefficient"], figures["omitted_sources"]

    supply_kw = 162.188 / 3.6 * 546.767
    assert live("{downstream: 1.3 m}") == (pytest.approx(supply_kw * 0.005 / 2, rel=1e-5), [])
    assert live("{downstream: 1 m, eccentricity: 3 mm}") == (pytest.approx(supply_kw * 0.013 / 2, rel=1e-5), [])
    assert live("{downstream: 0.1 m}")[1] == ["supply.installation"]


@pytest.mark.parametrize(
    "installation",
    [
        "{conditioner: tube-bundle}",
        "{conditioner: zanker-plate, upstream: tee, downstream: bend, thermowell: {side: upstream}}",
        "{upstream: [bend, bend, reducer], steps: [{size: 0.5 mm}, {size: 3 mm}], downstream: 2 m, eccentricity: 0 mm}",
    ],
)
def test_computed_lengths_once_pasted_leave_nothing_open(installation):
    text = f"{SIZED}    installation: {installation}\n"
    yaml = yaml_to_paste(rated(text, DUTY), site_from_text(text).document.data["nodes"]["supply"])
    assert site_from_text(SITE + "".join(f"    {line}\n" for line in yaml.splitlines())).warnings == []


def test_heat_across_the_range_and_reference_points_are_the_calculators():
    study = rated(SIZED, DUTY | DPS)
    heat = Sweep(study).heat["main"]
    assert heat.power[0] / 1e3 == pytest.approx(11414.2, abs=0.05)
    assert heat.power == pytest.approx(heat.power[0] * PERCENTS / 100)
    at_duty = OperatingPoint(study.site, DUTY | DPS).figures()["circuits"]["main"]
    assert heat.u95[0] == pytest.approx(at_duty["power_u95_kw"] / at_duty["power_kw"])

    points = reference_points(study)
    assert len(points) == 10
    for point in points:
        readings = point["temperature_c"], point["pressure_mpa"], point["dp_kpa"] * 1e3 / KGF
        numbers = dict(zip(("supply.temperature", "supply.pressure", "supply.dp"), readings, strict=True))
        shown = OperatingPoint(study.site, numbers).figures()["nodes"]["supply"]
        assert shown["mass_flow_kg_s"] == pytest.approx(point["mass_flow_kg_s"])


def test_heat_is_not_guessed_without_the_other_line():
    sweep = Sweep(rated(SIZED, {name: value for name, value in DUTY.items() if name != "return.temperature"}))
    assert (sweep.heat, sweep.lacking) == ({}, {"main": ["return.temperature"]})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"flow": "160"}, "needs a unit"),
        ({"flow": "160 kPa"}, "not a unit of mass flow"),
        ({"flow": "-1 t/h"}, "more than zero"),
        ({"flow": "1e300 t/h"}, "not plausible"),
        ({"flow": "1 t/h", "pump_efficiency": "170 %"}, "at most 100 %"),
        ({"flow": "1 t/h", "dp": "1 kPa", "max_loss": "1 kPa"}, "neither --dp"),
        ({"flow": "1 t/h", "dp": "1 kPa", "bore": "90 mm"}, "give two of them"),
        ({"bore": "200 mm"}, "needs a bore of 20.69 to 155.17 mm"),
        ({"duty": {"temperature": 130}}, r"--set n.pressure=NUMBER is missing \(in MPa\)"),
        ({"duty": {"temperature": float("nan"), "pressure": 1}}, "should be a number"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(BadInput, match=words):
        study_of(run_of(), **options)


def test_a_calibration_is_not_carried_over_to_another_bore():
    node = run_of({"type": "venturi-cast", "calibration": [[1e5, 0.98], [2e6, 0.99]]})
    assert task_of(node, flow="100 t/h", bore="92.8 mm").demand.calculation == "rating"
    with pytest.raises(BadInput, match="belongs to its present bore"):
        task_of(node, flow="100 t/h")
