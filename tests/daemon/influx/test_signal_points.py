"""Free signals in a real InfluxDB, from a site that has nothing else."""

import numpy as np
from pytest import approx

from heatledger.daemon.influx.catch_up import catch_up
from support.booking import recalculate, steps
from support.influx import Influxd
from support.sites import compile_site, fill


def test_points_and_rows_and_a_correction_that_changes_the_unit(tmp_path):
    with Influxd(tmp_path / "influx", "heat") as influx:
        site = {
            "site": {"name": "Mill Lane", "timezone": "Europe/Kyiv", "period": "10 min"},
            "signals": {"out, door": {"unit": "degC", "fallback": 99}, "odd": {"unit": "a\\b"}},
            "influxdb": {"url": influx.url, "database": "heat"},
        }

        def ask(measurement, *fields):
            assert "rejected" not in catch_up(tmp_path, compile_site(site))
            rows = influx.query(f"SELECT * FROM {measurement} WHERE signal = 'out, door' GROUP BY unit")
            return [tuple(row[field] for field in ("unit", *fields)) for row in rows]

        values = [-3, 0, 3, 6, 9, 15, *[np.nan] * 6]
        fill(tmp_path, site, steps(0, 2), {"out, door": values, "odd": 1})
        assert ask("signal", "value") == [("degC", value) for value in values[:6]]
        for by in ("hour", "day", "month"):
            assert ask(f"signal_{by}", "mean", "least", "greatest", "covered_s") == [approx(("degC", 5, -3, 15, 3600))]
        site["signals"]["out, door"]["unit"] = "degF"
        recalculate(tmp_path, site)
        assert ask("signal_day", "covered_s") == [("degC", 0), ("degF", 3600)]
