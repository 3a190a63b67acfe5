"""What contracts add at an hour's close: to balances, and by the mean of a season."""

import copy

import numpy as np
import pytest

from heatledger.daemon.metering.seasons import season_mean
from support.booking import GJ_IN_HOUR, SITE, steps, verifies
from support.sites import archive, fill, flows


def mean_of(*runs):
    """Each run is so many days at one power."""
    watts = np.concatenate([np.full(days, float(power)) for days, power in runs])
    return season_mean(watts * 86_400, np.full(len(watts), 86_400_000.0))


def test_a_season_leaves_out_the_summer_and_the_winter_before():
    assert mean_of((180, 500), (185, 0), (10, 100), (10, 300)) == pytest.approx(200)


def test_at_its_start_a_season_takes_the_mean_of_the_last():
    assert mean_of((180, 500), (185, 1), (2, 100)) == pytest.approx(500)
    assert mean_of((30, 0), (2, 100)) == pytest.approx(100)
    assert mean_of((30, 0)) is None


def test_a_gap_is_estimated_by_the_whole_utc_days_of_the_season(tmp_path):
    site = copy.deepcopy(SITE)
    site["circuits"]["main"]["estimate"] = {"mean_of": "season"}
    fill(tmp_path, site, steps(2, 51), flows(np.repeat([10, 30, np.nan], [144, 144, 6])))
    assert archive(tmp_path, site)[1]["estimated_gj"] == pytest.approx(2 * GJ_IN_HOUR, rel=1e-9)


@pytest.mark.parametrize(
    ("of_member", "expected"),
    [("1 MW", [0, 3 * GJ_IN_HOUR - 3.6, -3.6]), (None, [0, 3 * GJ_IN_HOUR, 36])],
)
def test_a_balance_takes_its_members_estimates_before_its_own(tmp_path, of_member, expected):
    site = copy.deepcopy(SITE)
    site["nodes"]["other"] = site["nodes"]["supply"]
    site["circuits"] = {
        "main": {"scheme": "balance", "add": "inner"},
        "inner": {"scheme": "balance", "add": "large", "subtract": "small", "estimate": "10 MW"},
        "large": {"scheme": "one-meter", "supply": "supply", "return": "return"},
        "small": {"scheme": "one-meter", "supply": "other", "return": "return", "estimate": of_member},
    }
    other = {"other.temperature": 90, "other.flow": np.repeat([10, np.nan, np.nan], 6)}
    fill(tmp_path, site, steps(0, 3), flows(np.repeat([30, 30, np.nan], 6)) | other)
    rows, total = archive(tmp_path, site)
    assert [row["estimated_gj"] for row in rows] == pytest.approx(expected, rel=1e-9)
    assert total["energy_gj"] == pytest.approx(2 * GJ_IN_HOUR, rel=1e-9)
    assert verifies(tmp_path) is True


def test_a_ledger_remembers_that_zero_degrees_is_a_value(tmp_path):
    site = copy.deepcopy(SITE)
    site["nodes"]["return"]["temperature"]["no_value"] = []
    fill(tmp_path, site, steps(0, 1), flows(10) | {"return.temperature": 0})
    assert archive(tmp_path, site)[1]["seconds"]["ok"] == 3600
    assert verifies(tmp_path) is True
