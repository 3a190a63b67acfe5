"""Counters through restarts, crashes, files and recalculations. The meter passes 10 kg/s, whose heat iapws gives."""

import copy

import numpy as np
import pytest

from heatledger.daemon.calendar import DAY_MS
from heatledger.daemon.ledger.store import Ledger
from support.booking import GJ_IN_HOUR, HOUR, MINUTE, START, recalculate, records, verifies
from support.simulation import Simulation
from support.sites import archive, events, fill, simple_site


def with_counter(port=None, period="10 min", **keys):
    site = simple_site(port, period=period)
    supply = site["nodes"]["supply"]
    supply["counter"] = supply.pop("flow") | {"unit": "kg", **keys}
    return site


def total_at(times, renewed_every=1):
    return 7e6 + (np.asarray(times) - START) // renewed_every * renewed_every / 100


def replay(folder, site, times, counter, now=None):
    fill(folder, site, times, {"supply.temperature": 90.0, "supply.counter": counter, "return.temperature": 50.0}, now)


async def run(plant, cycles, renewed_every=1):
    for _ in range(cycles):
        period = plant.meter.compiled.settings.period_ms
        now = plant.clock.now()
        due = now if plant.meter.latest is None else now + period - now % period
        plant.field.values[2] = float(total_at(due, renewed_every))
        await plant.run(1)


def hours_of(folder, site, key):
    return [(row[key] or 0) / GJ_IN_HOUR for row in archive(folder, site)[0]]


@pytest.mark.parametrize("crash", [False, True])
async def test_what_a_counter_advanced_while_the_daemon_was_down_is_estimated_once(tmp_path, crash):
    site = with_counter(502)
    site["circuits"]["main"]["estimate"] = "9 MW"
    plant = await Simulation(tmp_path, site, START).start()
    await run(plant, 7)
    plant.crash() if crash else await plant.stop()
    assert verifies(tmp_path) is True
    plant.clock.elapsed = 4 * HOUR
    await plant.start()
    await run(plant, 7)
    await plant.stop()
    assert hours_of(tmp_path, site, "total_gj")[:5] == pytest.approx([1] * 5, rel=1e-9)
    assert hours_of(tmp_path, site, "estimated_gj")[2:5] == pytest.approx([1, 1, 0], rel=1e-9)
    assert [row["seconds"]["stopped"] for row in archive(tmp_path, site)[0][2:4]] == [3600, 3600]
    assert "while it was not being read" in events(tmp_path, "counter")[0].text
    assert verifies(tmp_path) is True


async def test_hours_that_closed_before_the_step_came_are_settled_and_not_corrected(tmp_path):
    site = with_counter(502, refresh="4 h")
    plant = await Simulation(tmp_path, site, START).start()
    await run(plant, 20, 4 * HOUR)
    with Ledger(tmp_path) as ledger, ledger.reading():
        assert ledger.unsettled.since(START + 4 * HOUR)[("circuits", "main")] == START
    assert not any(hours_of(tmp_path, site, "energy_gj"))
    before = records(tmp_path)
    await run(plant, 8, 4 * HOUR)
    await plant.stop()
    assert hours_of(tmp_path, site, "energy_gj")[:4] == pytest.approx([1] * 4, rel=1e-9)
    assert records(tmp_path)[: len(before)] == before
    assert {record.kind for record in records(tmp_path) if record.holds_totals} == {"hour", "settlement"}
    assert verifies(tmp_path) is True


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0), (2, 0, 3, 1)])
def test_files_in_any_order_give_the_same_hours(tmp_path, order):
    site = with_counter()
    times = START + 10 * MINUTE * np.arange(73)
    counter = total_at(times, 2 * HOUR)
    counter[30:33] = 0
    pieces = np.split(np.arange(73), [17, 31, 50])
    for place in order:
        replay(tmp_path, site, times[pieces[place]], counter[pieces[place]], START + DAY_MS)
    assert hours_of(tmp_path, site, "total_gj")[:12] == pytest.approx([1] * 12, rel=1e-9)
    assert verifies(tmp_path) is True


def test_a_file_that_fills_a_gap_takes_the_place_of_the_counters_estimate(tmp_path):
    site = with_counter()
    times = START + 10 * MINUTE * np.arange(37)
    outer = np.r_[:12, 24:37]
    replay(tmp_path, site, times[outer], total_at(times[outer]))
    assert hours_of(tmp_path, site, "estimated_gj")[:6] == pytest.approx([0, 0, 1, 1, 0, 0])
    replay(tmp_path, site, times[12:24], total_at(times[12:24]))
    assert hours_of(tmp_path, site, "energy_gj")[:6] == pytest.approx([1] * 6, rel=1e-9)
    assert not any(hours_of(tmp_path, site, "estimated_gj"))


def test_a_harmless_key_changes_no_total_in_a_recalculation(tmp_path):
    site = with_counter(period="1 h")
    times = START + HOUR * np.arange(25)
    replay(tmp_path, site, times, np.where(np.arange(25) == 12, 0, total_at(times)))
    recalculate(tmp_path, with_counter(period="1 h", resolution=1), START + 12 * HOUR, START + 20 * HOUR)
    assert hours_of(tmp_path, site, "energy_gj")[:24] == pytest.approx([1] * 24, rel=1e-9)
    assert verifies(tmp_path) is True


async def test_a_step_that_is_open_during_a_recalculation_is_settled_by_the_corrected_file(tmp_path):
    wrong = with_counter(502, refresh="4 h")
    wrong["nodes"]["supply"]["counter"]["unit"] = "g"
    right = with_counter(502, refresh="4 h")
    plant = await Simulation(tmp_path, copy.deepcopy(wrong), START).start()
    await run(plant, 40, 4 * HOUR)
    await plant.stop()
    recalculate(tmp_path, right)
    plant.site = right
    await plant.start()
    await run(plant, 36, 4 * HOUR)
    await plant.stop()
    assert hours_of(tmp_path, right, "total_gj")[:12] == pytest.approx([1] * 12, rel=1e-9)
    assert verifies(tmp_path) is True


def test_a_step_that_reaches_back_into_pruned_hours_is_booked_after_them(tmp_path):
    site = with_counter()
    times = START + 10 * MINUTE * np.arange(73)
    counter = total_at(times)
    counter[12:48] = counter[12]
    replay(tmp_path, site, times[:24], counter[:24], START)
    replay(tmp_path, site, times[24:36], counter[24:36], START + DAY_MS)
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        assert ledger.readings.prune(START + 1, 1000)
    replay(tmp_path, site, times[36:], counter[36:], START + DAY_MS)
    assert sum(hours_of(tmp_path, site, "total_gj")) == pytest.approx(12, rel=1e-9)
    assert verifies(tmp_path) is True
