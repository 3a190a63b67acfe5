"""`recalc` applies the change that was meant, and nothing else."""

import copy

import pytest

from heatledger.daemon.errors import BadInput
from support.booking import GJ_IN_HOUR, HOUR, SITE, START, recalculate, records, steps, verifies
from support.command import heatledger
from support.sites import archive, fill, flows, power_kw, write_site

RETURN = "nodes.return.temperature"


def ranged(top, return_c=40):
    data = copy.deepcopy(SITE)
    data["nodes"]["supply"]["flow"] |= {"raw": "4-20 mA", "range": [0, top]}
    data["nodes"]["return"]["temperature"] = {"value": f"{return_c} degC"}
    return data


@pytest.fixture
def exchanged(tmp_path):
    """10 kg/s throughout. Within the second hour, the transmitter is replaced by one of twice the range."""
    fill(tmp_path / "data", ranged(20), steps(0, 1.5), flows(12))
    fill(tmp_path / "data", ranged(40), steps(1.5, 4), flows(8))
    return tmp_path / "data"


def test_each_configuration_keeps_all_but_the_named_key(exchanged):
    site = write_site(exchanged.parent / "site.yaml", ranged(40, return_c=50))
    command = "recalc", site, "--data", exchanged, "--yes", "--reason", "the contract says 50 degC"
    before = records(exchanged)
    refused = heatledger(*command, status=2)
    assert "nodes.supply.flow.range: [0, 20] -> [0, 40]" in refused.stdout
    assert "--only" in refused.stderr
    assert records(exchanged) == before
    assert "[0, 40] (left as it was)" in heatledger(*command, "--only", RETURN, "--by", "Billing").stdout
    assert [row["energy_gj"] for row in archive(exchanged, SITE)[0]] == pytest.approx([GJ_IN_HOUR] * 4, rel=1e-9)
    notes = [record.note for record in records(exchanged) if record.kind == "correction"]
    assert {(note["by"].split()[0], *note["keys"]) for note in notes} == {("Billing", f"{RETURN}.value")}
    assert verifies(exchanged) is True


def test_a_second_correction_keeps_the_first(exchanged):
    recalculate(exchanged, ranged(40, return_c=50), START, START + 3 * HOUR, only=[RETURN])
    wider = ranged(80)
    wider["nodes"]["supply"]["flow"]["accuracy"] = "3 %"
    recalculate(exchanged, wider, only=["nodes.supply.flow.accuracy"])
    rows = archive(exchanged, SITE)[0]
    expected = [GJ_IN_HOUR] * 3 + [power_kw(10, return_c=40) * 3600 / 1e6]
    assert [row["energy_gj"] for row in rows] == pytest.approx(expected, rel=1e-9)
    assert all(row["energy_u95_gj"] > 0.03 * row["energy_gj"] for row in rows)
    assert verifies(exchanged) is True


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("nodes.return.temprature.value", "did you mean 'nodes.return.temperature.value'"),
        ("circuits.main.tariff", "changes no metered figure"),
        ("circuits.main.scheme", "cannot be applied alone"),
        ("circuits.main.estimate.power", "has changed as a whole"),
    ],
)
def test_what_cannot_be_applied_is_refused(exchanged, key, message):
    today = ranged(40, return_c=50)
    today["circuits"]["main"] = {"scheme": "single-pipe", "supply": "supply", "tariff": "85 EUR/MWh"}
    today["circuits"]["main"]["estimate"] = {"power": "1 MW"}
    with pytest.raises(BadInput, match=message):
        recalculate(exchanged, today, only=[key])


def test_an_estimate_that_is_added_later_reaches_hours_without_a_record(tmp_path):
    fill(tmp_path, SITE, [*steps(0, 1), *steps(6, 7)], flows(10))
    unmetered_s = archive(tmp_path, SITE)[1]["seconds"]["stopped"]
    today = copy.deepcopy(SITE)
    today["circuits"]["main"]["estimate"] = "1 MW"
    recalculate(tmp_path, today)
    assert unmetered_s > 4 * 3600
    assert archive(tmp_path, SITE)[1]["estimated_gj"] == pytest.approx(unmetered_s / 1000)
    assert verifies(tmp_path) is True
