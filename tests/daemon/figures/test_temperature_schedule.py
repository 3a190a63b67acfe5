"""A temperature schedule from the samples to the archive's rows. All expected values are worked out by hand."""

import numpy as np
import pytest
from pytest import approx

from heatledger.calc.plant import meter_split
from heatledger.daemon.calculator.operating_point import OperatingPoint
from heatledger.daemon.calculator.text import point_text
from heatledger.daemon.figures.archive import read_totals, rows_of_all
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.recompute.recalc import Recalculation
from heatledger.daemon.recompute.verify import recheck
from support.schedule import with_schedule
from support.simulation import Simulation
from support.sites import NEVER, archive, compile_site, fill, simple_site

NAN = float("nan")
NEW_YEAR = 1_767_218_400_000  # 2026-01-01 00:00 in Kyiv
STEP_MS = 600_000
# Outdoors, supply, return and flow, for ten minutes each. The first hour's mean supply is exactly on the curve.
SAMPLES = np.array(
    [
        (-6, 110, 56, 10),
        (-6, 90, 56, 10),
        (-6, 103, 59, 10),  # both at the edge of the tolerance
        (-6, 97, 40, 10),
        (-6, 96, 60, 10),
        (-6, 104, 53, 10),
        (1, 85, 53, 10),
        (NAN, 50, 45, 10),
        (1, 40, 30, 0),
        (1, 60, NAN, 10),
        (-30, 126, 70, 10),
        (15, 70, 42, 10),
    ],
    float,
)
FIRST_HOUR = {
    **{"supply_judged_s": 3600, "supply_above_s": 1200, "supply_below_s": 1200},
    **{"supply_actual_c": 100, "supply_target_c": 100, "outdoor_c": -6},
    **{"return_judged_s": 3600, "return_above_s": 600, "return_actual_c": 54, "return_target_c": 56},
}
SECOND_HOUR = {
    **{"supply_judged_s": 1800, "supply_above_s": 0, "supply_below_s": 600},
    **{"supply_actual_c": 281 / 3, "supply_target_c": 95, "outdoor_c": -12 / 5},
    **{"return_judged_s": 1800, "return_above_s": 600, "return_actual_c": 55, "return_target_c": 161 / 3},
}


def point(site, outdoor, supply=100.0, back=50.0, flow=10.0):
    numbers = {"outdoor": outdoor, "supply.temperature": supply, "return.temperature": back, "supply.flow": flow}
    return OperatingPoint(compile_site(site).site, numbers)


def live(site, *numbers):
    return point(site, *numbers).figures()["circuits"]["main"]["schedule"]


@pytest.mark.parametrize(("unit", "outdoor"), [("degC", -6), ("degF", 21.2), ("K", 267.15)])
def test_present_values(unit, outdoor):
    site = with_schedule(simple_site(), unit)
    assert live(site, outdoor, 96.0) == {
        "outdoor_c": -6,
        "tolerance_k": 3,
        "supply": {"temperature_c": 96, "target_c": 100, "deviation_k": -4, "verdict": "below"},
        "return": {"temperature_c": 50, "target_c": 56, "deviation_k": -6, "verdict": "inside"},
    }
    assert "the curve gives 100.00 °C; it is 96.00 °C (-4.00 K), too cold" in point_text(point(site, outdoor, 96.0))


def test_a_curve_is_straight_between_its_points_and_flat_beyond_them():
    site = with_schedule(simple_site(), supply=[[-20, 115], [-10, 115], [2, 70], [8, 70]], **{"return": None})
    assert [live(site, t)["supply"]["target_c"] for t in (-35, -15, -6, 5, 25)] == [115, 115, 100, 70, 70]
    assert live(site, 0)["return"] is None


def test_a_fallback_is_no_outdoor_reading():
    site = with_schedule(simple_site())
    site["signals"]["outdoor"]["fallback"] = "0 degC"
    found = live(site, NAN)
    assert found["outdoor_c"] is None
    assert found["supply"] == {"temperature_c": 100, "target_c": None, "deviation_k": None, "verdict": None}


def test_a_return_that_stands_still_is_not_judged():
    site = with_schedule(simple_site())
    site["nodes"]["return"]["flow"] = {"value": "0 kg/s"}
    site["circuits"]["main"]["flow_from"] = "supply"
    found = live(site, -6, 100.0, 80.0)
    assert (found["supply"]["verdict"], found["return"]["verdict"]) == ("inside", None)


def with_counter(site):
    place = {key: value for key, value in site["nodes"]["supply"].pop("flow").items() if key != "unit"}
    site["nodes"]["supply"]["counter"] = place | {"unit": "kg", "resolution": 1}


def columns(counted):
    """With one more sample, which gives a counter its last reading."""
    outdoor, supply, back, flow = np.vstack((SAMPLES, SAMPLES[-1])).T
    metered = {"supply.counter": 600 * (np.cumsum(flow) - flow)} if counted else {"supply.flow": flow}
    return {"supply.temperature": supply, "return.temperature": back, "outdoor": outdoor, **metered}


def replayed(folder, site, counted=False, start=NEW_YEAR):
    fill(folder, site, start + STEP_MS * np.arange(len(SAMPLES) + 1), columns(counted))


def verified(folder, site):
    with Ledger(folder) as ledger, ledger.reading():
        return recheck(ledger, compile_site(site).calendar).finding is None


def recalculate(folder, site):
    with Ledger(folder, write=True) as ledger:
        job = Recalculation(ledger, compile_site(site), 0, NEVER, with_open=True)
        job.compute()
        return job.book("the agreed curve", NEW_YEAR + 10**9, "a tester")


def check_hours(folder, site, expected=(FIRST_HOUR, SECOND_HOUR)):
    rows, _ = archive(folder, site)
    for row, wanted in zip(rows, expected, strict=False):
        assert {key: row[key] for key in wanted} == approx(wanted)
    assert len(rows) >= len(expected) and verified(folder, site)


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("is_live", [False, True])
async def test_time_outside_comes_from_the_samples(tmp_path, counted, is_live):
    site = with_schedule(simple_site(502, period="10 min"))
    if counted:
        with_counter(site)
    if is_live:
        plant = Simulation(tmp_path, site, NEW_YEAR - 1)
        registers = {"supply.temperature": 0, "supply.flow": 2, "supply.counter": 2, "return.temperature": 4}
        for sample in range(len(SAMPLES) + 1):
            plant.field.values = {registers.get(name, 6): own[sample] for name, own in columns(counted).items()}
            if not sample:
                await plant.start()
            await plant.run(1)
        await plant.stop()
    else:
        replayed(tmp_path, site, counted)
    check_hours(tmp_path, site)
    assert recalculate(tmp_path, site) == 0


def test_a_sealed_meter_among_many_keeps_its_schedule(tmp_path, monkeypatch):
    monkeypatch.setattr(meter_split, "LEAST_METER_SAMPLES", 0)
    site = with_schedule(simple_site(period="10 min"))
    del site["nodes"]["supply"]["flow"]
    sealed = {"scheme": "heat-meter", "heat_register": {"unit": "kWh"}}
    site["circuits"] = {"main": site["circuits"]["main"] | sealed, "other": sealed}
    totals = 10.0 * np.arange(len(SAMPLES) + 1)
    own = columns(counted=False) | {"main.heat_register": totals, "other.heat_register": totals}
    fill(tmp_path, site, NEW_YEAR + STEP_MS * np.arange(len(totals)), own)
    check_hours(tmp_path, site, [FIRST_HOUR])


def test_a_changed_curve_leaves_the_past_alone_until_it_is_recalculated(tmp_path):
    replayed(tmp_path, with_schedule(simple_site(period="10 min")))
    hotter = with_schedule(simple_site(period="10 min"), supply=[[-20, 136], [8, 76]])
    check_hours(tmp_path, hotter)
    assert recalculate(tmp_path, hotter) == 3
    check_hours(
        tmp_path, hotter, [FIRST_HOUR | {"supply_above_s": 600, "supply_below_s": 1800, "supply_target_c": 106}]
    )


def test_hours_from_before_the_schedule_are_unknown_until_they_are_recalculated(tmp_path):
    before = with_schedule(simple_site(period="10 min"))
    del before["circuits"]["main"]["schedule"]
    replayed(tmp_path, before)
    assert not [
        key for key in archive(tmp_path, before)[1] if key.startswith(("supply", "return", "outdoor", "degree"))
    ]
    site = with_schedule(simple_site(period="10 min"))
    replayed(tmp_path, site, start=NEW_YEAR + 3 * 3_600_000)
    unknown = dict.fromkeys(FIRST_HOUR) | {"supply_judged_s": 0, "return_judged_s": 0}
    check_hours(tmp_path, site, [unknown, unknown, unknown, FIRST_HOUR, SECOND_HOUR])
    recalculate(tmp_path, site)
    check_hours(tmp_path, site)


def degree_days(row):
    return row["degree_days"], row["degree_days_counted"], row["degree_days_base_c"]


def test_degree_days_come_from_the_means_of_whole_days(books):
    with_schedule(books.data)
    books.data["site"]["day_starts"] = "06:00"
    for start, stop, outdoor in (
        ("03-27 06:00", "03-27 18:00", 22),  # the mean is 16, though half of the day is above the base
        ("03-27 18:00", "03-28 06:00", 10),
        ("03-28 06:00", "03-29 06:00", -2),  # 23 hours, as the clock changes
        ("03-29 06:00", "03-30 06:00", 19),
        ("03-30 06:00", "03-30 11:00", NAN),  # 19 of 24 hours are too few
        ("03-30 11:00", "03-31 06:00", 0),
        ("03-31 06:00", "03-31 10:00", NAN),  # 20 are enough
        ("03-31 10:00", "04-01 06:00", 8),
        ("04-01 06:00", "04-02 05:00", 0),
    ):
        books.fill(f"2026-{start}", f"2026-{stop}", outdoor=outdoor)
    now = "2026-04-02 05:00"
    unknown = (None, None, None)
    days = books.main("day", now=now)["rows"]
    for row, wanted in zip(days, [(2, 1, 18), (20, 1, 18), (0, 1, 18), unknown, (10, 1, 18), unknown], strict=True):
        assert degree_days(row) == approx(wanted, abs=1e-9)
    for by in ("hour", "day", "month"):
        assert degree_days(books.main(by, now=now)["total"]) == approx((32, 4, 18))
    assert {degree_days(row) for row in books.main("hour", now=now)["rows"]} == {unknown}
    assert degree_days(books.main("day", "2026-03-27 07:00", "2026-03-30 05:00")["total"]) == approx((20, 1, 18))

    # InfluxDB's rows are made in this way.
    calendar = compile_site(books.data).calendar
    with Ledger(books.folder) as ledger, ledger.reading():
        edges = calendar.edges("month", *ledger.archive.extent())
        found = read_totals(ledger, ledger.series.owners(), edges, books.ms(now))
    march, april = rows_of_all(found.values(), calendar)["circuits", "main"]
    assert degree_days(march) == approx((32, 4, 18)) and degree_days(april) == unknown


def test_each_day_keeps_the_base_of_its_time(books):
    with_schedule(books.data)
    books.fill("2026-01-01", "2026-01-02", outdoor=0)
    with_schedule(books.data, degree_days_base="59 degF")
    books.fill("2026-01-02", "2026-01-03", outdoor=0)
    assert [row["degree_days"] for row in books.main()["rows"]] == approx([18, 15])
