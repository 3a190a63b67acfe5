"""Frozen readings and lone spikes, in blocks of any size, in the ledger, and under a recalculation."""

import numpy as np
import pytest

from heatledger.calc.plant.readings import Readings
from heatledger.calc.states import Quality
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.recompute.verify import recheck
from support.command import heatledger
from support.sites import archive, compile_site, fill, flows, power_kw, simple_site, write_site

START, MINUTE, DAY = 1_767_218_400_000, 60_000, 86_400_000
NAN = float("nan")


def site_with(**keys):
    site = simple_site(period="1 min")
    site["nodes"]["supply"]["flow"] |= keys
    return site


def marked(verdict, flow, step=MINUTE, **keys):
    """The samples of a flow in kg/s that get a verdict, having checked that the size of the blocks is of no account."""
    compiled = compile_site(site_with(**keys))
    columns = [np.broadcast_to(flows(flow)[name], len(flow)) for name in compiled.plant.signals.measured]
    readings = Readings.of(START + step * np.arange(len(flow)), np.column_stack(columns).astype(float))
    found = []
    for size in (len(flow), 3, 1):
        tracker = compiled.tracker()
        parts = [tracker.feed(readings[first : first + size]) for first in range(0, len(flow), size)]
        whole = Readings.joined([part.readings for part in (*parts, tracker.finish())])
        assert np.array_equal(whole.values, readings.values, equal_nan=True)
        found.append(np.flatnonzero((whole.quality == verdict).any(axis=1)).tolist())
    assert found[0] == found[1] == found[2]
    return found[0]


@pytest.mark.parametrize(
    ("flow", "spikes"),
    [
        ([10, 10, 2000, 10, 10, 2000, 10], [2, 5]),
        ([2000, 10, 10, 2000], [0, 3]),
        ([10, NAN, 2000, NAN, 10], [2]),
        ([10, 1e9, 10, 2000, 10], [3]),
        ([0, 0, 2000, 0], [2]),
        ([10, 10, 900, 10], []),
        ([0, 0, 2000, 1900, 0], []),
        ([0.01, 0.01, 100, 100, 0.01, 120, 0.01], []),
        ([0.01, 0.01, 5, 0.01, 0, 0], []),
        ([0, 0, 100, 0], []),
    ],
)
def test_only_a_lone_reading_far_above_all_recent_ones_is_a_spike(flow, spikes):
    assert marked(Quality.SPIKE, flow) == spikes


def test_a_huge_reading_is_a_spike_even_if_a_slow_device_repeats_it():
    assert marked(Quality.SPIKE, [10, 10, 21_474.8, 21_474.8, 10, 10]) == [2, 3]
    assert marked(Quality.SPIKE, [0, 0, 2000, 2000, 2000]) == []


def test_old_readings_are_forgotten_and_a_range_turns_the_rule_off():
    assert marked(Quality.SPIKE, [500, 500, 1, 1, 500, 1], step=DAY) == []
    assert marked(Quality.SPIKE, [500, 500, 1, 1, 1, 500, 1], step=DAY) == [5]
    assert marked(Quality.SPIKE, [10, 2000, 10], range=[0, 3000]) == []


def test_a_reading_that_stands_is_frozen_unless_nothing_flows():
    assert marked(Quality.FROZEN, [1, 2, 2, 2, NAN, 2, 3, 3, 0, 0, 0, 0], frozen_after="2 min") == [3, 5]
    assert marked(Quality.FROZEN, [0.1] * 5, frozen_after="2 min", cutoff=0.2) == []
    assert marked(Quality.FROZEN, [4] * 5, frozen_after="2 min", raw="4-20 mA", range=[0, 50]) == []
    assert marked(Quality.FROZEN, [2] * 5, step=DAY, frozen_after="2 min") == []


def recalculated(folder, site):
    """The minutes of fault, and the heat in kJ."""
    path = write_site(folder / "site.yaml", site)
    period = "--from", "2026-01-01T00:00", "--to", "2026-01-01T04:00"
    heatledger("recalc", path, "--data", folder, *period, "--reason", "test", "--yes")
    with Ledger(folder) as ledger, ledger.reading():
        assert recheck(ledger, compile_site(site).calendar).finding is None
    total = archive(folder, site)[1]
    return total["seconds"]["fault"] / 60, total["energy_gj"] * 1e6


def test_a_recalculation_takes_a_verdict_back_and_gives_it_again(tmp_path):
    flow = np.full(240, 10.0)
    flow[59] = 2000
    fill(tmp_path, site_with(), START + MINUTE * np.arange(240), flows(flow), now=START + DAY)
    assert archive(tmp_path, site_with())[1]["seconds"]["fault"] == 60
    exported = heatledger("export", write_site(tmp_path / "site.yaml", site_with()), "readings", "--data", tmp_path)
    assert "2000" not in exported.stdout
    minute_kj = 60 * power_kw(1)
    assert recalculated(tmp_path, site_with(range=[0, 3000])) == pytest.approx((0, 4390 * minute_kj))
    assert recalculated(tmp_path, site_with(scale=1, cutoff=1)) == pytest.approx((1, 2390 * minute_kj))
    # The flow stands from minute 60, so it is frozen from minute 150.
    assert recalculated(tmp_path, site_with(frozen_after="90 min")) == pytest.approx((91, 1490 * minute_kj))
