"""A sealed heat meter in a real InfluxDB."""

from pytest import approx

from heatledger.daemon.influx.catch_up import catch_up
from support.booking import HOUR, START, steps
from support.influx import Influxd
from support.sites import compile_site, fill


def test_its_hours_follow_the_register_also_when_a_later_reading_settles_them(tmp_path):
    with Influxd(tmp_path / "influx", "heat") as influx:
        site = {
            "site": {"name": "Mill Lane", "timezone": "Europe/Kyiv", "period": "10 min"},
            "circuits": {"house 7": {"scheme": "heat-meter", "heat_register": {"unit": "GJ", "accuracy": "3 %"}}},
            "influxdb": {"url": influx.url, "database": "heat"},
        }
        for times in (steps(0, 1.5), steps(1.5, 3.1)):
            fill(tmp_path, site, times, {"house 7.heat_register": 700 + 3.6 * (times - START) / HOUR})
            assert "rejected" not in catch_up(tmp_path, compile_site(site))
        hours = influx.query("SELECT energy_gj FROM circuit_hour")
        assert [row["energy_gj"] for row in hours[:3]] == approx([3.6] * 3)
        assert influx.query("SELECT median(power_kw) FROM circuit")[0]["median"] == approx(1000)
