"""Hours, contract days and settlement months in site time."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from heatledger.daemon.calendar import Calendar, to_ms
from support.booking import GJ_IN_HOUR, HOUR, MINUTE
from support.sites import archive, fill, flows, simple_site


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Kyiv", "2026-03-29", 23),
        ("Europe/Kyiv", "2026-10-25", 25),
        ("Asia/Kathmandu", "2026-06-01", 24),
        ("Australia/Lord_Howe", "2026-04-05", 24.5),
        ("Australia/Lord_Howe", "2026-10-04", 23.5),
        ("America/Santiago", "2026-09-06", 23),
    ],
)
def test_a_day_is_as_long_as_the_sites_clock_makes_it(tmp_path, zone, day, hours):
    site = simple_site(period="10 min", timezone=zone)
    noon = to_ms(datetime.fromisoformat(f"{day} 12:00").replace(tzinfo=ZoneInfo(zone)))
    fill(tmp_path, site, np.arange(noon - 30 * HOUR, noon + 30 * HOUR, 7 * MINUTE), flows(10))
    (row,) = (row for row in archive(tmp_path, site, "day")[0] if row["start"].startswith(day))
    assert row["seconds"]["ok"] == hours * 3600
    assert row["energy_gj"] == pytest.approx(GJ_IN_HOUR * hours, rel=1e-9)


def test_days_and_months_begin_at_the_contract_hour_and_the_settlement_day():
    calendar = Calendar(ZoneInfo("Europe/Kyiv"), day_starts=3, month_starts=25)
    spring = to_ms(datetime.fromisoformat("2026-03-29T12:00+03:00"))
    assert [calendar.iso(edge) for edge in calendar.edges("day", spring, spring + 1)] == [
        "2026-03-29T04:00:00+03:00",
        "2026-03-30T03:00:00+03:00",
    ]
    assert [calendar.iso(edge) for edge in calendar.edges("month", spring, spring + 1)] == [
        "2026-03-25T03:00:00+02:00",
        "2026-04-25T03:00:00+03:00",
    ]
