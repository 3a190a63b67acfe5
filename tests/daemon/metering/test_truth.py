"""Booking against a simulated plant's true heat. `python -m benchmarks truth` runs many more seeds."""

from dataclasses import replace

import pytest

from support.truth.account import account
from support.truth.scenario import draw_scenario
from support.truth.trial import run_trial


@pytest.mark.parametrize("seed", [14, 34, 210, 338, 440, 553, 833, 980, 994])
def test_the_truth_is_booked_through_mishaps(seed):
    scenario = draw_scenario(seed)
    findings = run_trial(scenario).findings
    assert not findings, account(scenario, findings[0].kind)


def test_the_judge_condemns_a_meter_that_errs_by_more_than_its_data_sheet_says():
    scenario = draw_scenario(24, kinds=())
    (circuit,) = scenario.circuits
    meter = replace(circuit.meter, shown=circuit.meter.shown * 1.05, gain=circuit.meter.gain * 1.05)
    findings = run_trial(replace(scenario, circuits=(replace(circuit, meter=meter),))).findings
    assert {finding.kind for finding in findings} == {"measured heat is outside its U"}
