"""`recalc`, on readings whose heat is known."""

import copy

import numpy as np
import pytest

from heatledger.daemon.errors import BadInput
from heatledger.daemon.ledger.store import Ledger
from support.booking import GJ_IN_HOUR, HOUR, MINUTE, SITE, START, recalculate, records, steps, verifies
from support.command import heatledger
from support.influx import Influxd
from support.simulation import Simulation
from support.sites import archive, fill, flows, power_kw, simple_site, write_site


def test_recalc_shows_the_difference_first_then_corrects_the_ledger_and_influxdb(tmp_path):
    wrong, data = copy.deepcopy(SITE), tmp_path / "data"
    wrong["nodes"]["supply"]["flow"]["unit"] = "t/h"
    fill(data, wrong, steps(0, 3.5), flows(10))
    original = records(data)
    with Influxd(tmp_path / "influx", "heat") as influx:
        site = write_site(tmp_path / "site.yaml", SITE | {"influxdb": {"url": influx.url, "database": "heat"}})
        command = "recalc", site, "--data", data, "--from", "2026-01-01 01:00"
        shown = heatledger(*command, input="")
        assert f"{2.5 * GJ_IN_HOUR / 3.6:.3f}" in shown.stdout
        assert f"{2.5 * GJ_IN_HOUR:.3f}" in shown.stdout
        assert records(data) == original
        heatledger(*command, "--yes", "--reason", reason := "the meter gives kg/s")
        sent = influx.query("SELECT energy_gj FROM circuit_hour") + influx.query("SELECT energy_gj FROM circuit_day")
    expected = [1 / 3.6, 1, 1, 0.5]
    assert [row["energy_gj"] / GJ_IN_HOUR for row in archive(data, SITE)[0]] == pytest.approx(expected, rel=1e-9)
    assert [row["energy_gj"] / GJ_IN_HOUR for row in sent] == pytest.approx([*expected, sum(expected)], rel=1e-9)
    assert records(data)[: len(original)] == original
    assert [record.note["reason"] for record in records(data) if record.kind == "correction"] == [reason] * 3
    assert "The ledger verifies" in heatledger("verify", site, "--data", data).stdout
    assert not recalculate(data, SITE, START + HOUR)


def test_recalc_keeps_what_its_site_file_no_longer_names_and_what_is_replayed_later(tmp_path):
    old, new = copy.deepcopy(SITE), copy.deepcopy(SITE)
    old["circuits"]["gone"] = old["circuits"]["main"]
    new["nodes"]["return"]["temperature"] = {"value": "70 degC"}
    fill(tmp_path, old, [*steps(0, 0.5), *steps(1, 2)], flows(10))
    recalculate(tmp_path, new)
    fill(tmp_path, old, steps(0.5, 1), flows(10))
    assert archive(tmp_path, old, name="gone")[1]["energy_gj"] == pytest.approx(2 * GJ_IN_HOUR, rel=1e-9)
    expected = 0.5 * GJ_IN_HOUR + power_kw(10, return_c=70) * 5400 / 1e6
    assert archive(tmp_path, old)[1]["energy_gj"] == pytest.approx(expected, rel=1e-9)
    assert verifies(tmp_path) is True


def test_recalc_follows_a_counter_again_when_its_rollover_was_missing(tmp_path):
    wrong = copy.deepcopy(SITE)
    del wrong["nodes"]["supply"]["flow"]
    wrong["nodes"]["supply"]["counter"] = {"unit": "t", "accuracy": "1 %", "max_flow": "50 t/h"}
    right = copy.deepcopy(wrong)
    right["nodes"]["supply"]["counter"]["rollover"] = 100
    times = START + 7 * MINUTE * np.arange(41)
    fill(tmp_path, wrong, times, flows(0) | {"supply.counter": 4.2 * np.arange(41) % 100})
    assert archive(tmp_path, wrong, name="supply", section="nodes")[1]["mass_t"] < 165
    recalculate(tmp_path, right)
    assert archive(tmp_path, right, name="supply", section="nodes")[1]["mass_t"] == pytest.approx(168, rel=1e-9)
    assert verifies(tmp_path) is True


def test_recalc_refuses_hours_whose_readings_are_gone_and_signals_that_were_never_recorded(tmp_path):
    fill(tmp_path, SITE, steps(0, 1), flows(10))
    fill(tmp_path, SITE, steps(1, 2), flows(10))
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        ledger.readings.prune(START + HOUR, 1000)
    with pytest.raises(BadInput, match="have been pruned"):
        recalculate(tmp_path, SITE)
    site = copy.deepcopy(SITE)
    site["nodes"]["supply"]["pressure"] = {"unit": "MPa"}
    with pytest.raises(BadInput, match=r"supply\.pressure was not recorded"):
        recalculate(tmp_path, site, START + HOUR)


async def metered_live(folder):
    plant = await Simulation(folder, simple_site(502, period="10 min"), START).start()
    await plant.run(12)
    await plant.stop()
    return copy.deepcopy(plant.site)


@pytest.mark.parametrize(
    ("of_device", "of_signal", "key"),
    [
        ({"order": "CDAB"}, {}, "order"),
        ({"unit_id": 7}, {}, "unit_id"),
        ({}, {"order": "CDAB"}, "order"),
        ({}, {"no_value": 10}, "no_value"),
        ({}, {"status": {"input": 20}}, "status"),
    ],
)
async def test_recalc_refuses_a_change_of_how_a_device_is_read(tmp_path, of_device, of_signal, key):
    site = await metered_live(tmp_path)
    site["devices"]["plc"] |= of_device
    site["nodes"]["supply"]["flow"] |= of_signal
    with pytest.raises(BadInput, match=f"was read with another '{key}'"):
        recalculate(tmp_path, site)


async def test_recalc_is_not_hindered_by_a_stated_default_or_a_device_that_has_moved(tmp_path):
    site = await metered_live(tmp_path)
    site["devices"]["plc"] |= {"order": "ABCD", "unit_id": 1, "port": 503, "timeout": "2 s"}
    site["nodes"]["supply"]["flow"]["scale"] = 2
    assert recalculate(tmp_path, site) == 2
    assert archive(tmp_path, site)[1]["energy_gj"] == pytest.approx(4 * GJ_IN_HOUR, rel=1e-9)
    assert verifies(tmp_path) is True


async def test_recalc_refuses_a_signal_that_was_moved_to_a_neighbouring_device(tmp_path):
    site = simple_site(502, period="10 min")
    site["devices"]["neighbour"] = site["devices"]["plc"] | {"port": 503}
    plant = await Simulation(tmp_path, copy.deepcopy(site), START).start()
    await plant.run(6)
    await plant.stop()
    site["nodes"]["supply"]["temperature"]["device"] = "neighbour"
    with pytest.raises(BadInput, match="another 'device' from 2026-01-01 00:00:00 to 2026-01-01 01:00:00"):
        recalculate(tmp_path, site)
