"""`verify` passes on a ledger that only heatledger has touched, whatever was done to it and in whichever order."""

import random
from contextlib import suppress

import numpy as np
import pytest

from heatledger.daemon.errors import BadInput
from support.sites import compile_site, fill, flows, simple_site
from support.tampering import HOUR, START, STEP, counter_site, objection, prune, recalculate

ROWS = 42


def counter_history(chance):
    """A counter that stands still at times, is not always read, and now and then shows a false zero."""
    totals = 1000.0 + np.cumsum(chance.choices([0, 0, 4, 5, 9], k=ROWS))
    totals[chance.sample(range(ROWS), 4)] = [np.nan, np.nan, np.nan, 0]
    sites = [counter_site(calibration=[["1 m3/h", f"{error} %"], ["20 m3/h", "1 %"]]) for error in (1, 2)]
    return [counter_site(), *sites, counter_site(max_flow="20 m3/h")], "supply.counter", totals


def flow_history(chance):
    """A flow with a spike, which stands bit for bit at times."""
    rates = np.repeat([10 + chance.random() for _ in range(ROWS)], chance.choices([1, 1, 6], k=ROWS))[:ROWS]
    rates[chance.randrange(ROWS)] = 5000
    sites = [simple_site(period="20 min") for _ in range(4)]
    changes = [{"frozen_after": "50 min"}, {"frozen_after": "90 min", "accuracy": "2 %"}, {"range": [0, 9000]}]
    for site, change in zip(sites[1:], changes, strict=True):
        site["nodes"]["supply"]["flow"] |= change
    return sites, "supply.flow", rates


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["counter", "flow"])
def test_a_ledger_verifies_after_any_order_of_replays_recalculations_and_pruning(tmp_path, kind, seed):
    chance = random.Random(seed)
    sites, signal, values = (counter_history if kind == "counter" else flow_history)(chance)
    files = np.split(np.arange(ROWS), sorted(chance.sample(range(1, ROWS), 4)))
    chance.shuffle(files)
    actions = ["replay"] * 4 + ["recalc"] * 3 + ["prune"] * 2
    chance.shuffle(actions)
    site = sites[0]
    done = []
    for action in ["replay", *actions]:
        with suppress(BadInput):  # the readings that it needs have been pruned
            if action == "replay":
                rows = files.pop()
                done.append(("replay", int(rows[0]), int(rows[-1])))
                fill(tmp_path, site, START + STEP * rows, flows(0) | {signal: values[rows]})
            elif action == "recalc":
                site = chance.choice(sites)
                first, last = sorted(chance.sample(range(16), 2))
                done.append(("recalc", sites.index(site), first, last))
                recalculate(tmp_path, site, START + first * HOUR, START + last * HOUR)
            else:
                done.append("prune")
                prune(tmp_path, 1)
        finding = objection(tmp_path, compile_site(site))
        assert finding is None, (finding, done)


@pytest.mark.parametrize("high_until", [36, ROWS])
def test_a_leap_that_was_judged_by_the_next_hour_verifies_when_that_hour_is_pruned(tmp_path, high_until):
    wide = simple_site(period="20 min")
    wide["nodes"]["supply"]["flow"]["range"] = [0, 9000]
    rates = 2 + 0.01 * np.arange(ROWS)
    rates[35:high_until] = 900
    for rows in (np.arange(36, ROWS), np.arange(36)):
        fill(tmp_path, wide, START + STEP * rows, flows(rates[rows]))
    site = simple_site(period="20 min")
    site["nodes"]["supply"]["flow"]["accuracy"] = "2 %"
    recalculate(tmp_path, site)
    prune(tmp_path, 2)
    assert objection(tmp_path, compile_site(site)) is None


def test_a_backfilled_day_verifies_when_the_next_is_pruned_after_a_recalculation(tmp_path):
    for rows in (np.arange(21, ROWS), np.arange(21)):
        fill(tmp_path, counter_site(), START + STEP * rows, flows(0) | {"supply.counter": 1000 + 4.0 * rows})
    site = counter_site(calibration=[["1 m3/h", "1 %"], ["20 m3/h", "1 %"]])
    recalculate(tmp_path, site)
    for _ in range(3):
        prune(tmp_path, 1)
        assert objection(tmp_path, compile_site(site)) is None
