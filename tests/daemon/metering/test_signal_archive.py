"""The hourly mean, least and greatest of free signals, through all that can happen to an hour."""

import numpy as np
import pytest
from pytest import approx

from heatledger.daemon.figures.signal_archive import read_signals, signal_units
from heatledger.daemon.ledger.store import Ledger
from support.booking import HOUR, MINUTE, START, recalculate, records, steps, verifies
from support.simulation import Simulation
from support.sites import NEVER, compile_site, fill, simple_site

SEALED = {"scheme": "heat-meter", "heat_register": {"unit": "GJ", "max_power": "5 MW"}}
POLLED = {"device": "plc", "type": "float32"}


def weather(counter=False, polled=False, **signal):
    site = {
        "site": {"name": "Mill Lane", "timezone": "Europe/Kyiv", "period": "10 min"},
        "signals": {"outdoor": {"unit": "degC", **signal}},
    }
    if counter:
        site["circuits"] = {"house": SEALED}
    if polled:
        site["devices"] = simple_site(port=502)["devices"]
        site["signals"]["outdoor"] |= POLLED | {"input": 0}
    if polled and counter:
        site["circuits"] = {"house": SEALED | {"heat_register": SEALED["heat_register"] | POLLED | {"input": 2}}}
    return site


def read(folder, site, by="hour"):
    compiled = compile_site(site)
    with Ledger(folder) as ledger, ledger.reading():
        edges = compiled.calendar.edges(by, *ledger.archive.extent())
        found = read_signals(ledger, signal_units(ledger, compiled.site), edges, NEVER)
    return found["outdoor"].as_json(compiled.calendar)


def figures(row):
    return row["mean"], row["least"], row["greatest"], row["covered_s"]


def of(values):
    """What ten-minute readings should give."""
    good = [value for value in values if not np.isnan(value)]
    return approx((sum(good) / len(good), min(good), max(good), 600 * len(good)))


def replay(folder, site, times, outdoor):
    fill(folder, site, times, {"outdoor": outdoor, "house.heat_register": 700 + (times - START) / HOUR})


async def meter(plant, values):
    for value in values:
        plant.field.values = {0: value, 2: 700 + plant.clock.elapsed / HOUR}
        await plant.run(1)


@pytest.mark.parametrize("counter", [False, True])
def test_hours_and_days_have_the_mean_least_and_greatest_of_their_good_readings(tmp_path, counter):
    values = np.random.default_rng(1).normal(-5, 8, 6 * 30)
    values[[3, 20]] = np.nan
    values[6:12] = np.nan
    site = weather(counter, fallback="99 degC")
    replay(tmp_path, site, steps(0, 30), values)
    rows = read(tmp_path, site)["rows"]
    assert figures(rows[1]) == (None, None, None, 0)
    for hour in (0, 2, 3, 29):
        assert figures(rows[hour]) == of(values[6 * hour : 6 * hour + 6])
    days = read(tmp_path, site, "day")
    assert [figures(row) for row in days["rows"]] == [of(values[:144]), of(values[144:])]
    assert figures(days["total"]) == of(values)
    assert verifies(tmp_path) is True


def test_the_mean_is_weighted_by_time_and_a_reading_counts_in_both_of_its_hours(tmp_path):
    replay(tmp_path, weather(), START + MINUTE * np.array([0, 5, 30, 55, 70]), [12, 0, 0, -6, 3])
    first, second = read(tmp_path, weather())["rows"]
    assert figures(first) == approx(((12 * 5 - 6 * 5) / 60, -6, 12, 3600))
    assert figures(second) == approx((-1.5, -6, 3, 1200))


@pytest.mark.parametrize("counter", [False, True])
@pytest.mark.parametrize("other_file", [False, True])
async def test_a_restart_within_an_hour(tmp_path, counter, other_file):
    plant = await Simulation(tmp_path, weather(counter, polled=True), START).start()
    await meter(plant, [4, -9, 2])
    await plant.stop()
    if other_file:
        plant.site["signals"]["wind"] = {"value": "5 %"}
    plant.clock.elapsed += 10 * MINUTE
    await plant.start()
    await meter(plant, [7, -3])
    assert figures(read(tmp_path, plant.site)["rows"][0])[1:3] == approx((-9, 7))
    await meter(plant, [1, 1, 1, 1])
    await plant.stop()
    assert figures(read(tmp_path, plant.site)["rows"][0])[1:3] == approx((-9, 7))
    assert verifies(tmp_path) is True


@pytest.mark.parametrize("counter", [False, True])
@pytest.mark.parametrize("filling", [[-20, 30], [2, 3], [np.nan, np.nan]])
def test_a_replay_fills_a_gap_in_a_closed_hour(tmp_path, counter, filling):
    site = weather(counter)
    site["site"]["hold"] = "10 min"
    values = np.array([1, 5, *filling, 4, 2, *[0] * 12], float)
    kept = np.r_[0:2, 4:18]
    replay(tmp_path, site, steps(0, 3)[kept], values[kept])
    assert figures(read(tmp_path, site)["rows"][0]) == of([1, 5, 4, 2])
    replay(tmp_path, site, steps(0, 3)[2:4], values[2:4])
    assert figures(read(tmp_path, site)["rows"][0]) == of(values[:6])
    assert "correction" in [record.kind for record in records(tmp_path)]
    assert verifies(tmp_path) is True


@pytest.mark.parametrize("counter", [False, True])
def test_an_hour_that_was_closed_early_goes_on_growing(tmp_path, counter):
    site = weather(counter)
    replay(tmp_path, site, steps(0, 1)[:2], [10, 50])
    site["signals"]["outdoor"]["unit"] = "degF"
    assert recalculate(tmp_path, site) == 1
    replay(tmp_path, site, steps(0, 1)[2:4], [20, 60])
    assert figures(read(tmp_path, site)["total"]) == of([10, 50, 20, 60])
    assert verifies(tmp_path) is True


def test_earlier_hours_are_shown_in_a_new_unit_but_not_as_another_quantity(tmp_path):
    replay(tmp_path, weather(unit="m"), steps(0, 1.5), 0.014)
    replay(tmp_path, weather(unit="mm"), steps(1.5, 2.5), 50)
    replay(tmp_path, weather(unit="bar"), steps(2.5, 4), 3)
    level = read(tmp_path, weather(unit="mm"))
    assert level["unit"] == "mm"
    assert [figures(row) for row in level["rows"][:3]] == [of([14] * 6), of([14] * 3 + [50] * 3), of([50] * 3)]
    assert [row["least"] for row in read(tmp_path, weather(unit="kPa"))["rows"]] == [None, None, 300, 300]
    assert verifies(tmp_path) is True


def test_a_temperature_may_be_a_difference_and_so_keeps_its_scale(tmp_path):
    replay(tmp_path, weather(unit="K"), steps(0, 1), 30)
    replay(tmp_path, weather(unit="°C"), steps(1, 2), 31)
    assert [row["mean"] for row in read(tmp_path, weather(unit="degC"))["rows"]] == approx([None, 31])


def test_a_label_is_never_converted(tmp_path):
    replay(tmp_path, weather(unit="m/s"), steps(0, 1), 2)
    replay(tmp_path, weather(unit="W/m2"), steps(1, 2), 300)
    assert [row["mean"] for row in read(tmp_path, weather(unit="W/m²"))["rows"]] == [None, 300]


def test_the_mean_of_a_counter_is_what_it_advanced(tmp_path):
    site = weather(unit="m3", max_advance=100)
    replay(tmp_path, site, steps(0, 1.1), [10, 11, 13, 14, 17, 18, 22])
    found = read(tmp_path, site)
    assert (found["unit"], figures(found["rows"][0])) == ("m3/h", approx((12, 6, 24, 3600)))
    assert verifies(tmp_path) is True


@pytest.mark.parametrize("counter", [False, True])
def test_recalc_can_narrow_the_extremes(tmp_path, counter):
    values = [1, 850, 3, -2, 0, 4] * 2
    replay(tmp_path, weather(counter), steps(0, 2), values)
    site = weather(counter, range=[-50, 50])
    assert recalculate(tmp_path, site) == 2
    assert figures(read(tmp_path, site)["total"]) == of([value for value in values if value < 850])
    assert verifies(tmp_path) is True


def test_recalc_sees_a_change_that_is_tiny_in_si(tmp_path):
    replay(tmp_path, weather(unit="ml/h"), steps(0, 2), 0.5)
    assert recalculate(tmp_path, weather(unit="dl/d")) == 2
    assert figures(read(tmp_path, weather(unit="dl/d"))["total"]) == of([0.5] * 12)


@pytest.mark.parametrize("field", range(4))
def test_verify_finds_each_field_if_it_is_false(tmp_path, field):
    replay(tmp_path, weather(), steps(0, 1.5), np.arange(9))
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        (hour,) = ledger.archive.open_hours()
        ((series, totals),) = ledger.archive.entries(hour).items()
        ledger.archive.replace_open(hour, {series: totals + 0.01 * (np.arange(4) == field)})
    assert "signal 'outdoor' has" in verifies(tmp_path)


def test_the_archive_outlives_its_readings_and_the_signal(tmp_path):
    replay(tmp_path, weather(), steps(0, 3), np.arange(18))
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        ledger.db.execute("DELETE FROM readings")
    found = read(tmp_path, simple_site())
    assert (found["unit"], figures(found["total"])) == ("degC", of(range(18)))


@pytest.mark.parametrize("counter", [False, True])
async def test_readings_under_a_wrong_clock_leave_no_extreme_behind(tmp_path, counter):
    plant = await Simulation(tmp_path, weather(counter, polled=True), START).start()
    await meter(plant, [1, 2])
    plant.clock.offset += 48 * HOUR
    await meter(plant, [-40, 40])
    plant.clock.offset -= 48 * HOUR
    await meter(plant, [3] * 12)
    await plant.stop()
    assert figures(read(tmp_path, plant.site)["total"])[1:3] == approx((1, 3))
    assert verifies(tmp_path) is True
