"""Circuits that are billed by a sealed meter's own register."""

import math

import numpy as np
import pytest
from pytest import approx

from heatledger.config.load import site_from_data
from heatledger.config.problems import SiteError
from support.booking import HOUR, MINUTE, START, recalculate, steps, verifies
from support.simulation import Simulation
from support.sites import archive, events, fill, flows, power_kw, simple_site

U_OF_LIMIT = 2 / math.sqrt(3)
"""A limit of error is a rectangular distribution, and U is two standard uncertainties."""


def sealed(**register):
    return {"scheme": "heat-meter", "heat_register": {"unit": "GJ", "accuracy": "3 %", "max_power": "5 MW", **register}}


def houses(**circuits):
    return {"site": {"name": "Mill Lane", "timezone": "Europe/Kyiv", "period": "10 min"}, "circuits": circuits}


def rising(gj_in_hour, hours=3, first=700.0):
    return first + gj_in_hour * (steps(0, hours + 0.1) - START) / HOUR


@pytest.mark.parametrize(("accuracy", "limit"), [("3 %", 0.03), ("class 2", 0.02 + 0.001 + 0.01 + 0.006)])
def test_the_register_is_billed_with_the_uncertainty_of_its_class(tmp_path, accuracy, limit):
    site = houses(main=sealed(accuracy=accuracy))
    fill(tmp_path, site, steps(0, 3.1), {"main.heat_register": rising(2)})
    rows, total = archive(tmp_path, site)
    assert [row["energy_gj"] for row in rows[:3]] == approx([2, 2, 2])
    assert (total["heating_gj"], total["cooling_gj"]) == approx((6, 0))
    assert total["energy_u95_gj"] == approx(6 * limit * U_OF_LIMIT)
    assert verifies(tmp_path) is True


def test_a_meter_without_a_class_has_no_uncertainty(tmp_path):
    site = houses(main=sealed(accuracy=[]))
    fill(tmp_path, site, steps(0, 3.1), {"main.heat_register": rising(2)})
    assert archive(tmp_path, site)[1]["energy_u95_gj"] is None


def test_heating_and_cooling_are_kept_apart_even_within_one_reading(tmp_path):
    site = houses(main=sealed() | {"cooling_register": {"unit": "MWh"}})
    fill(tmp_path, site, steps(0, 3.1), {"main.heat_register": rising(2), "main.cooling_register": rising(0.25)})
    total = archive(tmp_path, site)[1]
    assert (total["heating_gj"], total["cooling_gj"], total["energy_gj"]) == approx((6, 2.7, 3.3))


@pytest.mark.parametrize("shown", [np.nan, 0.0])
def test_heating_is_not_lost_while_the_cooling_register_fails(tmp_path, shown):
    site = houses(main=sealed() | {"cooling_register": {"unit": "GJ"}})
    cooling = np.where(np.arange(37) <= 12, 30.0, shown)
    fill(tmp_path, site, steps(0, 6.1), {"main.heat_register": rising(2, hours=6), "main.cooling_register": cooling})
    total = archive(tmp_path, site)[1]
    assert (total["heating_gj"], total["estimated_by_heat_register_gj"]) == approx((4, 8))
    assert verifies(tmp_path) is True


def test_a_meter_that_only_cools(tmp_path):
    site = houses(main=sealed() | {"mode": "cooling"})
    fill(tmp_path, site, steps(0, 3.1), {"main.heat_register": rising(2)})
    total = archive(tmp_path, site)[1]
    assert (total["heating_gj"], total["cooling_gj"], total["energy_gj"]) == approx((0, 6, 6))


@pytest.mark.parametrize("method", ["by-source", "independent"])
def test_the_loss_of_a_network_is_the_source_less_its_customers(tmp_path, method):
    site = simple_site(period="10 min", uncertainty={"method": method})
    site["circuits"] |= {
        "a": sealed(),
        "b": sealed(),
        "loss": {"scheme": "balance", "add": "main", "subtract": ["a", "b"]},
    }
    fill(tmp_path, site, steps(0, 3.1), flows(10) | {"a.heat_register": rising(2), "b.heat_register": rising(3)})
    source = archive(tmp_path, site)[0][1]
    loss = archive(tmp_path, site, name="loss")[0][1]
    assert loss["energy_gj"] == approx(power_kw(10) * 3.6e-3 - 5)
    assert loss["energy_u95_gj"] == approx(math.hypot(source["energy_u95_gj"], 0.06 * U_OF_LIMIT, 0.09 * U_OF_LIMIT))
    assert verifies(tmp_path) is True


def test_missed_reports_and_a_false_one_lose_nothing_and_a_stop_is_estimated(tmp_path):
    site = houses(main=sealed())
    totals = rising(2, hours=9)
    totals[5:14] = np.nan
    totals[20] = 0
    kept = np.r_[0:30, 41:55]
    fill(tmp_path, site, steps(0, 9.1)[kept], {"main.heat_register": totals[kept]})
    total = archive(tmp_path, site)[1]
    assert total["total_gj"] == approx(18)
    assert total["estimated_by_heat_register_gj"] == total["estimated_gj"] == approx(2 * 11 / 6)


@pytest.mark.parametrize(("factor", "disagrees"), [(1.02, False), (1.1, True)])
def test_its_lines_are_compared_and_never_billed(tmp_path, factor, disagrees):
    site = simple_site(period="10 min")
    site["circuits"]["main"] |= sealed()
    counted = factor * power_kw(10) * 3.6e-3
    temperatures = np.where(np.arange(19) < 12, 90.0, np.nan)
    fill(
        tmp_path,
        site,
        steps(0, 3.1),
        flows(10) | {"main.heat_register": rising(counted), "supply.temperature": temperatures},
    )
    total = archive(tmp_path, site)[1]
    assert (total["energy_gj"], total["heat_register_gj"]) == approx((3 * counted, 2 * counted))
    assert total["heat_register_disagrees"] is disagrees


def test_a_corrected_unit_is_recalculated(tmp_path):
    fill(tmp_path, houses(main=sealed()), steps(0, 3.1), {"main.heat_register": rising(2)})
    site = houses(main=sealed(unit="MWh"))
    recalculate(tmp_path, site)
    assert archive(tmp_path, site)[1]["energy_gj"] == approx(6 * 3.6)
    assert verifies(tmp_path) is True


@pytest.mark.parametrize(("column", "expected"), [("E1", 12), ("E2", 6)])
def test_a_new_name_takes_over_the_past_only_with_the_same_meter(tmp_path, column, expected):
    fill(tmp_path, houses(old=sealed(column="E1")), steps(0, 3.1), {"old.heat_register": rising(2)})
    site = houses(new=sealed(column=column))
    fill(tmp_path, site, steps(0, 3.1) + 3 * HOUR + 10 * MINUTE, {"new.heat_register": rising(2, first=706)})
    assert archive(tmp_path, site, name="new")[1]["energy_gj"] == approx(expected)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("new_total", [0.0, 701.125, 703.0])
async def test_a_new_id_is_a_change_of_meter(tmp_path, restarts, new_total):
    site = houses(main=sealed(device="plc", input=0, type="float32"))
    site["devices"] = simple_site(port=502)["devices"]
    plant = Simulation(tmp_path, site, START)
    for meter_id, first in (("11111111", 700.0), ("22222222", new_total)):
        plant.field.meter_id = meter_id
        for count in range(9):
            plant.field.values = {0: first + 0.125 * count}
            if not count and (restarts or first == 700):
                await plant.start()
            await plant.run(1)
        if restarts or first != 700:
            await plant.stop()
    # Straight after a restart the last sample still stands, so the new meter's first total is not stored.
    assert archive(tmp_path, site)[1]["total_gj"] == approx(2 - 0.125 * restarts)
    assert "the meter 22222222 answers in place of 11111111" in events(tmp_path, "device")[-1].text
    assert verifies(tmp_path) is True


async def test_a_total_that_stands_while_its_meter_reports_an_error_is_no_standstill(tmp_path):
    site = houses(main=sealed(device="plc", input=0, type="float32") | {"estimate": "1 MW"})
    site["devices"] = simple_site(port=502)["devices"]
    plant = Simulation(tmp_path, site, START)
    await plant.start()
    for count in range(25):
        plant.field.values = {0: 700 + 0.125 * min(count, 12)}
        plant.field.is_in_error = count >= 6
        await plant.run(1)
    await plant.stop()
    rows = archive(tmp_path, site)[0][:4]
    assert [row["total_gj"] for row in rows] == approx([0.75, 0.75, 3.6, 3.6])
    assert [row["seconds"]["fault"] for row in rows] == [0, 0, 3600, 3600]
    assert verifies(tmp_path) is True


def monthly(tmp_path, totals):
    site = houses(main=sealed(unit="MWh", max_power="60 kW"))
    site["site"] |= {"period": "1 month", "timezone": "UTC"}
    months = np.arange("2026-01", "2027-01", dtype="datetime64[M]")[: len(totals)].astype("datetime64[ms]")
    fill(tmp_path, site, months.astype(np.int64), {"main.heat_register": np.array(totals)})
    return [row["energy_gj"] / 3.6 for row in archive(tmp_path, site, "month")[0][: len(totals) - 1]]


def test_a_month_in_which_the_register_stood_gets_no_heat(tmp_path):
    totals = [100, 110, 118, 124, 124, 125, 125, 126, 130]
    assert monthly(tmp_path, totals) == approx(np.diff(totals))


@pytest.mark.parametrize(
    ("typed", "said"), [([181, 187], "faster than it is rated for"), ([128, 124], "fell from 128")]
)
def test_a_mistyped_monthly_reading_is_told_of(tmp_path, typed, said):
    monthly(tmp_path, [100, 110, *typed])
    assert any(said in event.text for event in events(tmp_path, "counter"))


async def test_a_register_that_cannot_be_read_is_named(tmp_path):
    site = houses(main=sealed(device="plc", input=0, type="float32"))
    site["devices"] = simple_site(port=502)["devices"]
    plant = Simulation(tmp_path, site, START)
    plant.field.values = {0: np.nan}
    await plant.start()
    await plant.run(3)
    shown = plant.meter.compiled.figures.snapshot(plant.meter.latest.outcome)["circuits"]["main"]
    await plant.stop()
    assert (shown["state"], shown["power_kw"]) == ("fault", None)
    assert (
        shown["reason"]
        == events(tmp_path, "circuit")[0].text
        == "main.heat_register: the device marks the value as bad"
    )


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        ({"scheme": "heat-meter"}, "heat_register: the scheme 'heat-meter' needs this key"),
        (sealed() | {"mode": "both"}, "'both' needs a 'cooling_register'"),
        (sealed() | {"mode": "heating", "cooling_register": {"unit": "GJ"}}, "should be 'both'"),
        (sealed() | {"supply": "nowhere"}, "there is no node 'nowhere'"),
    ],
)
def test_mistakes_are_named(circuit, message):
    with pytest.raises(SiteError, match=message):
        site_from_data(houses(main=circuit), "site.yaml")
