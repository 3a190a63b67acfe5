"""Every query of the dashboards, against a real influxd that holds three sites. Grafana itself is not run."""

import json
import re
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx

from heatledger.daemon.influx.catch_up import catch_up
from heatledger.daemon.ledger.adjustments import Adjustment, book_adjustment
from heatledger.daemon.ledger.events import Event
from heatledger.daemon.ledger.store import Ledger
from support.booking import recalculate
from support.daemon import Daemon
from support.influx import Influxd
from support.machine import free_port, wait_until
from support.modbus import ModbusServer, Unit, registers
from support.sites import archive, compile_site, events, fill, flows, power_kw, simple_site, write_site

GRAFANA = Path(__file__).parents[2] / "deploy" / "grafana"
BOARDS = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in (GRAFANA / "dashboards").glob("*.json")}
MILL, WORKS = "Mill Lane", "Mill Lane's gas works (1/2), №3+"
DEPOT = "Depot"
TOWN = {"site": DEPOT, "circuit": "town"}
HOUR = 3_600_000
STATES = ("ok", "idle", "low_flow", "high_flow", "low_dt", "fault", "stopped")


def ms(iso):
    return round(datetime.fromisoformat(iso).timestamp() * 1000)


# Kyiv's clocks went back on the 26th.
AUTUMN = ms("2025-10-25T00:00+03:00"), ms("2025-10-28T00:00+02:00")
WINTER = ms("2026-01-10T00:00+02:00"), ms("2026-01-16T00:00+02:00")
COMMENT = 'raised <b>twice</b>, see "log", a=b'


def mill(port, **settings):
    return simple_site(port, name=MILL, **settings)


def works(port, **settings):
    """A boiler with a fuel line, a leak, and an estimate for faults."""
    site = simple_site(port, name=WORKS, **settings)
    site["nodes"]["return"]["flow"] = {"value": "19 kg/s", "accuracy": "1 %"}
    quality = {"standard_density": "0.68 kg/m3", "nitrogen": "1 %", "carbon_dioxide": "0.2 %"}
    site["nodes"]["gas"] = {
        "fluid": "natural-gas",
        "gas": quality | {"heating_value": "33.5 MJ/m3"},
        "temperature": "10 degC",
        "pressure": "0.4 MPa",
        "flow": {"value": "0.08 kg/s", "accuracy": "1.5 %"},
    }
    site["circuits"]["main"] |= {"scheme": "two-meters", "fired_by": "fuel", "estimate": "3 MW"}
    site["circuits"]["fuel"] = {"scheme": "fuel", "supply": "gas"}
    site["signals"] = {"twice": {"formula": "2 * flow", "inputs": {"flow": "supply.flow"}, "unit": "kg/s"}}
    return site


def fill_depot(folder, influx):
    """Six winter days at 1 MW, which is 3.6 GJ an hour. InfluxDB gets them both before and after the corrections.

    The 10th begins with two idle hours and one of cooling. From its 23:00, nothing is recorded for 74 hours.
    All of the 15th turns out to have been a fault, and the parties agree on 48 GJ for the 12th.
    """
    site = simple_site(name=DEPOT, period="1 h") | {"influxdb": {"url": influx.url, "database": "heat"}}
    site["signals"] = {"outdoor": {"unit": "degC"}}
    schedule = {"outdoor": "outdoor", "supply": [[-20, 100], [10, 70]], "return": [[-20, 60], [10, 45]]}
    main = site["circuits"]["main"]
    site["circuits"] = {"main": main | {"mode": "both"}, "town": main | {"schedule": schedule}}
    hours = np.arange(*WINTER, HOUR)
    flow, supply = np.full(len(hours), 1000 / power_kw(1)), np.full(len(hours), 90.0)
    flow[:2] = 0
    flow[2], supply[2] = -1000 / power_kw(1, 40), 40
    supply[120:] = 150
    for part in (slice(23), slice(97, None)):
        columns = flows(flow[part]) | {"supply.temperature": supply[part], "outdoor": -2.0}
        fill(folder, site, hours[part], columns, WINTER[1])
    catch_up(folder, compile_site(site))
    site["nodes"]["supply"]["pressure"]["value"] = "0.3 MPa"  # at which water of 150 °C boils
    recalculate(folder, site, int(hours[120]))
    with Ledger(folder, write=True) as ledger, ledger.writing():
        book_adjustment(ledger, Adjustment("main", int(hours[48]), int(hours[72]), 48e9, "agreed", "Iryna"), WINTER[1])
        for step, code in enumerate(("raised", "acknowledged", "shelved", "unshelved", "commented", "cleared")):
            details = {"priority": "high"} | ({"user": "Iryna", "comment": COMMENT} if 0 < step < 5 else {})
            ledger.events.add([Event(WINTER[0] + step, "alarm", "leak:main", code, "main is losing water", details)])
    catch_up(folder, compile_site(site))


def merged(results):
    """As Grafana's `merge` does: rows that agree in the columns which all results have become one."""
    results = [rows for rows in results if rows]
    shared = [key for key in results[0][0] if all(key in rows[0] for rows in results)] if len(results) > 1 else None
    if shared is None:
        return results[0] if results else []
    blank = {key: None for rows in results for key in rows[0]}
    found = {}
    for row in (row for rows in results for row in rows):
        found.setdefault(tuple(row[key] for key in shared), dict(blank)).update(row)
    return list(found.values())


class Fleet(NamedTuple):
    influx: Influxd
    ledgers: dict
    """By site: its folder and its site file's data."""
    live: tuple[int, int]
    """A range in which both daemons were metering."""

    def ask(self, board, title, when, **chosen):
        (panel,) = (panel for panel in BOARDS[board]["panels"] if panel["title"] == title)
        results = [self.query(target["query"], when, **chosen) for target in panel["targets"]]
        if panel["type"] == "stat":
            return [{key: value for rows in results for row in rows for key, value in row.items()}]
        rows = merged(results)
        if any(step["id"] == "filterByValue" for step in panel.get("transformations", ())):
            return [row for row in rows if row["Finished"] is not None]
        return rows if panel["type"] == "table" or len(results) == 1 else sorted(rows, key=lambda row: row["time"])

    def query(self, text, when=AUTUMN, site=WORKS, circuit="main", node=("supply", "return", "gas")):
        """Expands variables and macros as Grafana does."""
        for name, chosen in {"site": site, "circuit": circuit, "node": node}.items():
            values = [re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value) for value in np.atleast_1d(chosen)]
            text = text.replace(f"${{{name}:regex}}", values[0] if len(values) == 1 else f"({'|'.join(values)})")
        text = text.replace("$timeFilter", f"time >= {when[0]}ms and time <= {when[1] - 1}ms")
        text = text.replace("$lookback", "36500d")
        return self.influx.query(text.replace("$__interval", "1h" if when == AUTUMN else "1s"))

    def rows(self, by, when=AUTUMN, site=WORKS, name="main", section="circuits"):
        """The ledger's rows that begin in a range, each with its `time`."""
        live, data = self.ledgers[site]
        found = (
            row for folder in (Path(f"{live}-autumn"), live) for row in archive(folder, data, by, name, section)[0]
        )
        rows = [row | {"time": ms(row["start"])} for row in found]
        return [row for row in rows if when[0] <= row["time"] < when[1]]

    def rate(self, key, site=WORKS, name="main", section="circuits"):
        """What the ledger booked for each second of live metering."""
        row = [row for row in self.rows("day", (AUTUMN[1], 2**62), site, name, section) if row["seconds"]["ok"]][-1]
        return row[key] / (1 if key.endswith(("percent", "_c", "_mpa")) else row["seconds"]["ok"])


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder, hours, now = tmp_path_factory.mktemp("fleet"), np.arange(*AUTUMN, HOUR), time.time_ns() // 1_000_000
    varying = 20 + np.arange(len(hours)) % 5.0
    varying[[30, 31, -1]] = np.nan
    # The autumn has ledgers of its own, or every hour since then would have to be sent as an outage.
    fill(folder / "mill-autumn", mill(None, period="1 h"), hours, flows(1 / power_kw(1)), now)
    fill(folder / "works-autumn", works(None, period="1 h"), hours, flows(varying), now)
    plcs = (ModbusServer({1: Unit(input=registers({0: 90.0, 2: flow, 4: 50.0}))}) for flow in (10.0, 20.0))
    with Influxd(folder / "influx", "heat") as influx, next(plcs) as first, next(plcs) as second:
        ledgers = {}
        for make, plc in ((mill, first), (works, second)):
            site = make(plc.port, period="100 ms", hold="20 s")
            site["devices"]["plc"]["timeout"] = "20 s"
            site["circuits"]["main"].pop("estimate", None)
            site |= {"web": {"port": free_port()}, "influxdb": {"url": influx.url, "database": "heat"}}
            ledgers[site["site"]["name"]] = folder / make.__name__, site
        daemons = [Daemon(write_site(data.with_suffix(".yaml"), site), data) for data, site in ledgers.values()]
        with daemons[0], daemons[1]:
            sql = (
                f"SELECT power_kw FROM circuit WHERE circuit = 'main' AND state = 'ok' AND time > {now}ms GROUP BY site"
            )
            wait_until(lambda: all([row["site"] for row in influx.query(sql)].count(name) > 10 for name in ledgers))
        for data, site in ledgers.values():
            catch_up(Path(f"{data}-autumn"), compile_site(site))
            catch_up(data, compile_site(site))  # whatever a busy machine left no time for at the stop
        fill_depot(folder / "depot", influx)
        yield Fleet(influx, ledgers, (now, time.time_ns() // 1_000_000))


CHECKS = {}


def checks(board, title):
    return lambda check: CHECKS.setdefault((board, title), check)


def table(rows, *columns):
    assert rows
    return [approx([row[column] for column in columns]) for row in rows]


def known(rows, column):
    found = [row for row in rows if row[column] is not None]
    assert found
    return found


def assert_band(rows, column, value, u95):
    for row in known(rows, column):
        assert (row[column], row["low"], row["high"]) == approx((value, value - u95, value + u95))


def assert_by_node(rows, expected):
    assert {row["node"]: row["value"] for row in known(rows, "value")} == approx(expected)


@checks("live", "Now")
def _(fleet, ask):
    for site in (MILL, WORKS):
        expected = ["ok", 1e6 * fleet.rate("energy_gj", site), 1e6 * fleet.rate("energy_u95_gj", site)]
        assert table(ask(fleet.live, site=site), "State", "Power", "± U") == [expected]
    assert table(ask(AUTUMN), "State", "Power") == [["fault", None]], "a fault must not show the power before it"


@checks("live", "Power")
def _(fleet, ask):
    for site in (MILL, WORKS):
        power, u95 = (1e6 * fleet.rate(key, site) for key in ("energy_gj", "energy_u95_gj"))
        assert_band(ask(fleet.live, site=site), "power", power, u95)
    expected = [row["energy_gj"] and row["energy_gj"] / 3.6e-3 for row in fleet.rows("hour")]
    assert [row["power"] for row in ask(AUTUMN)] == approx(expected)


@checks("live", "Temperatures")
def _(fleet, ask):
    assert_by_node(ask(fleet.live), {"supply": 90, "return": 50, "gas": 10})
    assert_by_node(ask(fleet.live, node="return"), {"return": 50})


@checks("live", "Mass flows")
def _(fleet, ask):
    nodes = ("supply", "return", "gas")
    assert_by_node(ask(fleet.live), {node: 3600 * fleet.rate("mass_t", WORKS, node, "nodes") for node in nodes})
    assert_by_node(ask(fleet.live, site=MILL), {"supply": 36})


@checks("live", "Absolute pressures")
def _(fleet, ask):
    assert_by_node(ask(fleet.live), {"supply": 0.6, "return": 0.6, "gas": 0.4})


@checks("live", "States of circuits")
def _(fleet, ask):
    expected = ["fault" if row["seconds"]["fault"] else "ok" for row in fleet.rows("hour")]
    rows = ask(AUTUMN)
    assert [row["value"] for row in rows if row["circuit"] == "main"] == expected
    assert {row["value"] for row in rows if row["circuit"] == "fuel"} == {"ok"}


@checks("live", "States of nodes")
def _(fleet, ask):
    assert [row["node"] for row in ask(AUTUMN) if row["value"] != "ok"] == ["supply"] * 3


@checks("live", "Leak")
def _(fleet, ask):
    assert_band(ask(fleet.live), "leak", 3600 * fleet.rate("leak_t"), 3600 * fleet.rate("leak_u95_t"))


@checks("live", "Standard gas flow")
def _(fleet, ask):
    assert_by_node(ask(fleet.live), {"gas": 3600 * fleet.rate("standard_volume_m3", WORKS, "gas", "nodes")})
    assert {row["node"] for row in ask(fleet.live)} == {"gas"}


@checks("live", "Boiler efficiency")
def _(fleet, ask):
    assert_band(ask(fleet.live), "efficiency", fleet.rate("efficiency_percent"), fleet.rate("efficiency_u95_percent"))


@checks("live", "Free signals")
def _(fleet, ask):
    found = {(row["signal"], row["unit"], row["value"]) for row in known(ask(fleet.live), "value")}
    assert found == {("twice", "kg/s", 40)}


@checks("energy", "Free signals by day")
def _(fleet, ask):
    first_day = [2 * (20 + hour % 5) for hour in range(24)]
    assert table(ask(AUTUMN), "mean", "least", "greatest")[0] == [sum(first_day) / 24, 40, 48]


@checks("live", "Events")
def _(fleet, ask):
    stored = [(e.time, e.code, e.text) for e in events(Path(f"{fleet.ledgers[WORKS][0]}-autumn")) if e.time < AUTUMN[1]]
    assert stored
    assert sorted((row["time"], row["code"], row["text"]) for row in ask(AUTUMN)) == sorted(stored)


@checks("energy", "Hours that begin in this range")
def _(fleet, ask):
    measured = sum(row["energy_gj"] for row in fleet.rows("day"))
    assert table(ask(AUTUMN), "Measured", "Estimated") == [[measured, 3 * 3 * 3.6]]
    net = (20 - 1 + 23) * 3.6
    found = table(ask(WINTER, site=DEPOT), "Measured", "Adjusted", "Total", "Peak", "Not metered")
    assert found == [[net, 48, net + 48, 1000, 74 + 24]]
    (corrected,) = ask((WINTER[1] - 24 * HOUR, WINTER[1]), site=DEPOT)
    assert "Measured" not in corrected, "unknown is not zero"


@checks("energy", "Energy by day")
def _(fleet, ask):
    assert [row["measured"] / 3.6e-3 for row in ask(AUTUMN, site=MILL)] == approx([24, 25, 24]), "kWh at 1 kW"
    expected = [[row[key] for key in ("time", "energy_gj", "estimated_gj")] for row in fleet.rows("day")]
    assert table(ask(AUTUMN), "time", "measured", "estimated") == expected
    days = [[19 * 3.6, 0], [None, 0], [None, 48], [None, 0], [23 * 3.6, 0], [None, 0]]
    assert table(ask(WINTER, site=DEPOT), "measured", "adjusted") == days


@checks("energy", "Heating and cooling by day")
def _(fleet, ask):
    assert table(ask(WINTER, site=DEPOT), "heating", "cooling") == [[20 * 3.6, 3.6], [23 * 3.6, 0]]


@checks("energy", "Peak by day")
def _(fleet, ask):
    assert table(ask(WINTER, site=DEPOT), "peak") == [[1000], [1000]]


@checks("energy", "Temperature schedule by hour")
def _(fleet, ask):
    """At -2 °C, the curves are 0.6 of the way from their cold ends."""
    columns = "supply", "supply's curve", "return", "return's curve", "outdoor"
    assert table(ask((WINTER[0] + 5 * HOUR, WINTER[0] + 6 * HOUR), **TOWN), *columns) == [[90, 82, 50, 51, -2]]


@checks("energy", "Time outside the schedule")
def _(fleet, ask):
    found = table(ask(WINTER, **TOWN), "supply too hot", "supply too cold", "return too hot")
    assert found[:2] == [[20, 1, 0], [23, 0, 0]]


@checks("energy", "Degree days")
def _(fleet, ask):
    assert table(ask(WINTER, **TOWN), "degree days") == [[18 + 2]] * 3


@checks("energy", "Energy by hour")
def _(fleet, ask):
    expected = [[row["energy_gj"], row["estimated_gj"]] for row in fleet.rows("hour")]
    assert table(ask(AUTUMN), "measured", "estimated") == expected


ROW = "From", "Measured", "± U", "Estimated"


def printed(row):
    return [row[key] for key in ("start", "energy_gj", "energy_u95_gj", "estimated_gj")]


@checks("energy", "Days")
def _(fleet, ask):
    expected = [[*printed(row), row["seconds"]["fault"] / 3600, True] for row in fleet.rows("day")]
    assert table(ask(AUTUMN), *ROW, "Not metered", "Finished") == expected[::-1]
    assert table(ask(WINTER, site=DEPOT)[::-1], "Measured", "Total", "Cooling", "Peak", "Not metered") == [
        [19 * 3.6, 19 * 3.6, 3.6, 1000, 1],
        [None, None, None, None, 24],
        [None, 48, None, None, 24],
        [None, None, None, None, 24],
        [23 * 3.6, 23 * 3.6, 0, 1000, 1],
        [None, None, None, None, 24],
    ]


@checks("energy", "Months")
def _(fleet, ask):
    months = fleet.rows("month", (0, 2**62), MILL)
    rows = ask(AUTUMN, site=MILL)
    assert table(rows, *ROW) == [printed(row) for row in months[::-1]]
    assert [rows[0]["Finished"], rows[-1]["Finished"], rows[-1]["Not metered"]] == [False, True, 28 * 24]
    assert table(ask(WINTER, site=DEPOT), "Adjusted", "Total") == [[48, 42 * 3.6 + 48]]


@checks("energy", "Time in each state")
def _(fleet, ask):
    expected = [[row["seconds"][state] / 3600 for state in STATES] for row in fleet.rows("day")]
    assert table(ask(AUTUMN), *STATES) == expected
    assert [sum(day) for day in expected] == [24, 25, 24]
    assert [row["stopped"] for row in ask(WINTER, site=DEPOT)] == [1, 24, 24, 24, 1, 0]


@checks("energy", "Uncertainty by hour")
def _(fleet, ask):
    expected = [100 * row["energy_u95_gj"] / row["energy_gj"] for row in known(fleet.rows("hour"), "energy_gj")]
    assert [row["± U"] for row in known(ask(AUTUMN), "± U")] == approx(expected)
    shares = [row["± U"] for row in ask(WINTER, site=DEPOT)]
    assert len(shares) == 21 + 23 and min(shares) > 1, "idle and corrected hours have none"


def assert_daily_band(fleet, rows, column, key, u95):
    expected = [[row[key], row[key] - row[u95], row[key] + row[u95]] for row in fleet.rows("day")]
    assert table(rows, column, "low", "high") == expected


@checks("energy", "Leak by day")
def _(fleet, ask):
    assert_daily_band(fleet, ask(AUTUMN), "leak", "leak_t", "leak_u95_t")


@checks("energy", "Efficiency by day")
def _(fleet, ask):
    assert_daily_band(fleet, ask(AUTUMN), "efficiency", "efficiency_percent", "efficiency_u95_percent")


ALL = {"site": (MILL, WORKS), "circuit": ("main", "fuel")}
CIRCUITS = [(MILL, "main"), (WORKS, "fuel"), (WORKS, "main")]


def by_circuit(rows, *columns):
    return {(row["site"], row["circuit"]): approx([row[column] for column in columns]) for row in rows}


@checks("fleet", "Last heard")
def _(fleet, ask):
    expected = {own: ["ok", 1e6 * fleet.rate("energy_gj", *own)] for own in CIRCUITS}
    assert by_circuit(ask(fleet.live, **ALL), "State", "Power") == expected


@checks("fleet", "Power")
def _(fleet, ask):
    expected = {own: [1e6 * fleet.rate("energy_gj", *own)] for own in CIRCUITS}
    assert by_circuit(known(ask(fleet.live, **ALL), "value"), "value") == expected


@checks("fleet", "Latest day")
def _(fleet, ask, by="day"):
    expected = {own: printed(fleet.rows(by, (0, 2**62), *own)[-1]) for own in CIRCUITS}
    assert by_circuit(ask(fleet.live, **ALL), *ROW) == expected
    assert table(ask(WINTER, site=DEPOT), "Measured") == [[None if by == "day" else 42 * 3.6]]


@checks("fleet", "Latest month")
def _(fleet, ask):
    CHECKS["fleet", "Latest day"](fleet, ask, "month")


@checks("fleet", "Not metered, in days that begin in this range")
def _(fleet, ask):
    expected = dict(zip(CIRCUITS, ([0, 0], [0, 0], [3, 0]), strict=True))
    assert by_circuit(ask(AUTUMN, **ALL), "Fault", "Stopped") == expected
    assert table(ask(WINTER, site=DEPOT), "Fault", "Stopped") == [[24, 74]]


@checks("fleet", "Alarms and outages")
def _(fleet, ask):
    found = {(row["site"], row["code"]) for row in ask(fleet.live, **ALL)}
    assert found >= {(site, code) for site in (MILL, WORKS) for code in ("started", "stopped")}
    alarms = [(row["code"], row["priority"]) for row in ask(WINTER, site=DEPOT) if row["kind"] == "alarm"]
    assert alarms == [("cleared", "high"), ("raised", "high")]


@checks("fleet", "What operators did about alarms")
def _(fleet, ask):
    found = [(row["code"], row["user"], row["comment"]) for row in ask(WINTER, site=DEPOT)]
    assert found == [(code, "Iryna", COMMENT) for code in ("commented", "unshelved", "shelved", "acknowledged")]


def test_every_panel_shows_what_the_ledgers_hold_and_the_variables_list_them(fleet):
    assert {(board, panel["title"]) for board in BOARDS for panel in BOARDS[board]["panels"]} == set(CHECKS)
    for panel, check in CHECKS.items():
        check(fleet, lambda when, panel=panel, **chosen: fleet.ask(*panel, when, **chosen))
    for site, circuits, nodes in ((MILL, {"main"}, set()), (WORKS, {"main", "fuel"}, {"gas"})):
        expected = {"site": {MILL, WORKS, DEPOT}, "circuit": circuits, "node": {"supply", "return", *nodes}}
        for board in BOARDS.values():
            for variable in board["templating"]["list"][2:]:
                assert {row["value"] for row in fleet.query(variable["query"], site=site)} == expected[variable["name"]]


@pytest.mark.parametrize("board", BOARDS)
def test_queries_are_bounded_totals_keep_their_digits_and_links_keep_the_site(board):
    panels, variables = BOARDS[board]["panels"], BOARDS[board]["templating"]["list"]
    queries = [target["query"] for panel in panels for target in panel["targets"]]
    for query in queries + [variable["query"] for variable in variables if variable["type"] == "query"]:
        assert "$timeFilter" in query or "time > now() - $lookback" in query
    for panel in panels:
        config = panel.get("fieldConfig", {})
        overrides = [{one["id"]: one["value"] for one in own["properties"]} for own in config.get("overrides", ())]
        in_gj = [shown for shown in (config.get("defaults", {}), *overrides) if shown.get("unit") == "suffix: GJ"]
        assert all(shown["decimals"] == 3 for shown in in_gj)
    assert [link["includeVars"] for link in BOARDS[board]["links"]] == [True]


def test_the_committed_dashboards_are_current(tmp_path):
    subprocess.run([sys.executable, GRAFANA / "generate.py", tmp_path], check=True)
    made = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in tmp_path.iterdir()}
    assert made == BOARDS, "run: python deploy/grafana/generate.py"
