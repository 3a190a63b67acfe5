"""Nodes and circuits keep their past under a new name."""

import copy
import json

import numpy as np
import pytest

from heatledger.config.load import site_from_data
from heatledger.config.problems import SiteError
from heatledger.daemon.errors import BadInput
from heatledger.daemon.reports.make import ReportRequest, make_report
from support.booking import GJ_IN_HOUR, HOUR, SITE, START, recalculate, steps, verifies
from support.sites import compile_site, events, fill


def plant(node="supply", circuit="main", meter="flow", column="q", stated=False):
    data = copy.deepcopy(SITE)
    supply = data["nodes"].pop("supply")
    del supply["flow"]
    supply[meter] = {"unit": "kg/s" if meter == "flow" else "kg", "accuracy": "1 %", "column": column}
    data["nodes"][node] = supply
    data["circuits"] = {circuit: {"scheme": "one-meter", "supply": node, "return": "return"}}
    if stated:
        supply["formerly"] = "supply"
        data["circuits"][circuit]["formerly"] = ["main"]
    return data


def meter(folder, data, first_hour, last_hour):
    """At 10 kg/s."""
    times = steps(first_hour, last_hour)
    node = next(name for name in data["nodes"] if name != "return")
    columns = {"temperature": 90.0, "flow": 10.0, "counter": 5e6 + (times - START) / 100}
    fill(folder, data, times, {f"{node}.{key}": one for key, one in columns.items()} | {"return.temperature": 50.0})


def report(folder, data):
    request = ReportRequest("day", "json", START, START + 4 * HOUR)
    return json.loads(make_report(folder, compile_site(data).site, request, START + 99 * HOUR))


@pytest.mark.parametrize("kind", ["flow", "counter"])
@pytest.mark.parametrize(("column", "stated"), [("q", False), ("another", True)])
def test_a_renaming_changes_no_total_and_no_uncertainty_and_survives_a_recalculation(tmp_path, kind, column, stated):
    old = plant(meter=kind)
    new = plant("north.in", "school 4", kind, column, stated)
    for folder, later in (("same", old), ("renamed", new)):
        meter(tmp_path / folder, old, 0, 1.5)
        meter(tmp_path / folder, later, 1.5, 5)
    same = report(tmp_path / "same", old)["circuits"]["main"]
    renamed = report(tmp_path / "renamed", new)
    assert (list(renamed["circuits"]), set(renamed["nodes"])) == (["school 4"], {"north.in", "return"})
    school = renamed["circuits"]["school 4"]
    assert school["total"]["energy_gj"] == pytest.approx(4 * GJ_IN_HOUR, rel=1e-9)
    assert school["total"]["energy_u95_gj"] == pytest.approx(same["total"]["energy_u95_gj"], rel=1e-9)
    assert school["budget"][0]["source"] == f"north.in.{kind}"
    assert not school["total"]["corrected"]
    assert len([event for event in events(tmp_path / "renamed", "config") if event.code == "renamed"]) == 2

    new["nodes"]["north.in"][kind]["accuracy"] = "2 %"
    assert recalculate(tmp_path / "renamed", new)
    for file, name in ((new, "school 4"), (old, "main")):
        (circuit,) = (circuits := report(tmp_path / "renamed", file)["circuits"]).values()
        assert (list(circuits), circuit["total"]["energy_gj"]) == ([name], pytest.approx(4 * GJ_IN_HOUR, rel=1e-9))
    assert verifies(tmp_path / "renamed") is True


def test_a_report_knows_a_new_name_before_anything_was_metered_under_it(tmp_path):
    meter(tmp_path, plant(), 0, 5)
    total = report(tmp_path, plant("in", "school", stated=True))["circuits"]["school"]["total"]
    assert total["energy_gj"] == pytest.approx(4 * GJ_IN_HOUR, rel=1e-9)


def test_a_former_name_that_is_given_late_joins_the_counter_up(tmp_path):
    meter(tmp_path, plant(meter="counter"), 0, 1.5)
    meter(tmp_path, plant("in", "school", "counter", "another"), 1.5, 3)
    assert set(report(tmp_path, plant("in", "school", "counter", "another"))["circuits"]) == {"main", "school"}
    joined = plant("in", "school", "counter", "another", stated=True)
    meter(tmp_path, joined, 3, 5)
    (total,) = (circuit["total"] for circuit in report(tmp_path, joined)["circuits"].values())
    assert total["energy_gj"] == pytest.approx(4 * GJ_IN_HOUR, rel=1e-9)
    assert verifies(tmp_path) is True


def test_heat_is_not_booked_again_under_a_name_that_is_said_to_be_another(tmp_path):
    meter(tmp_path, plant(), 0, 5)
    other = plant(circuit="school")
    other["circuits"]["school"]["formerly"] = []
    with pytest.raises(BadInput, match="would be booked again to 'school'"):
        recalculate(tmp_path, other)


def test_a_former_name_cannot_be_given_to_something_else(tmp_path):
    meter(tmp_path, plant(), 0, 1)
    meter(tmp_path, both := plant(circuit="school"), 1, 2)
    both["circuits"]["main"] = both["circuits"]["school"]
    with pytest.raises(BadInput, match="two names of one circuit"):
        meter(tmp_path, both, 2, 3)
    both["circuits"]["school"] = both["circuits"]["main"] | {"formerly": "main"}
    with pytest.raises(SiteError, match="still in use"):
        site_from_data(both, "site.yaml")


def test_two_circuits_that_were_metered_side_by_side_cannot_become_one(tmp_path):
    both = plant()
    both["circuits"]["school"] = both["circuits"]["main"]
    meter(tmp_path, both, 0, 1)
    merged = plant(circuit="school")
    merged["circuits"]["school"]["formerly"] = "main"
    with pytest.raises(BadInput, match="side by side"):
        meter(tmp_path, merged, 1, 2)


@pytest.mark.parametrize(("jump_kg", "lost_hours"), [(0, 0), (9000, 1 / 6), (-9000, 1 / 6), (-5e6, 1 / 6)])
def test_a_jump_under_a_new_serial_number_is_a_change_of_meter(tmp_path, jump_kg, lost_hours):
    for serial, times, offset in (("A-1", steps(0, 2), 0), ("B-2", steps(2, 5), jump_kg)):
        data = plant(meter="counter")
        data["nodes"]["supply"]["counter"] |= {"serial_number": serial, "max_flow": "30 kg/s"}
        total = 5e6 + offset + (times - START) / 100
        fill(tmp_path, data, times, {"supply.temperature": 90.0, "supply.counter": total, "return.temperature": 50.0})
    data["nodes"]["supply"]["counter"]["accuracy"] = "2 %"
    for _ in range(2):
        main = report(tmp_path, data)["circuits"]["main"]
        assert main["total"]["energy_gj"] == pytest.approx((4 - lost_hours) * GJ_IN_HOUR, rel=1e-9)
        assert [one["serial_number"] for one in main["instruments"]] == ["A-1", "B-2"]
        recalculate(tmp_path, data)
    assert np.any([event.details.get("remark", "").startswith("has been") for event in events(tmp_path)]) == bool(
        jump_kg
    )
    assert verifies(tmp_path) is True
