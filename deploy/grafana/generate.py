"""Writes the dashboards' JSON: python deploy/grafana/generate.py [FOLDER].

Energy is only ever read from the ledger's own rows. InfluxDB's days and integrals would not be the site's.
"""

import json
import sys
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import Dashboard
from parts import STATE_COLOURS, band, bars, board, curves, figures, rows, states, tag

# As regular expressions, because Grafana escapes names for those, and not for InfluxQL's strings.
SITE, CIRCUIT, NODE = (f'"{name}" =~ /^${{{name}:regex}}$/' for name in ("site", "circuit", "node"))
OF_SITE = f"WHERE {SITE} AND $timeFilter"
OF_CIRCUIT = f"WHERE {SITE} AND {CIRCUIT} AND $timeFilter"
OF_NODES = f"WHERE {SITE} AND {NODE} AND $timeFilter"
STEPS = "GROUP BY time($__interval)"
# last() would pass over a fault, and show the value before it as the present one.
NEWEST = "ORDER BY time DESC LIMIT 1"
NOW = '"state" AS "State", "power_kw" AS "Power", "power_u95_kw" AS "± U"'
ROW = (
    '"start" AS "From", "energy_gj" AS "Measured", "energy_u95_gj" AS "± U", "estimated_gj" AS "Estimated", '
    '"total_gj" AS "Total"'
)
EVENT = '"kind", "subject", "code", "text"'
GJ, TONNES_AN_HOUR = "suffix: GJ", "suffix: t/h"
NOW_UNITS = {"Time": "dateTimeFromNow", "Power": "kwatt", "± U": "kwatt"}
ROW_UNITS = {"Measured": GJ, "± U": GJ, "Estimated": GJ, "Total": GJ, "Not metered": "s"}


def _live_band(name: str, field: str, u95: str, factor: str = "") -> str:
    value, u = f'mean("{field}"){factor}', f'mean("{u95}"){factor}'
    columns = f'{value} AS "{name}", {value} - {u} AS "low", {value} + {u} AS "high"'
    return f'SELECT {columns} FROM "circuit" {OF_CIRCUIT} {STEPS} fill(null)'


def _daily_band(name: str, field: str, u95: str) -> str:
    columns = f'"{field}" AS "{name}", "{field}" - "{u95}" AS "low", "{field}" + "{u95}" AS "high"'
    return f'SELECT {columns} FROM "circuit_day" {OF_CIRCUIT}'


def _by_node(value: str) -> str:
    return f'SELECT {value} AS "value" FROM "node" {OF_NODES} {STEPS}, "node" fill(null)'


def _by_signal(value: str) -> str:
    return f'SELECT {value} AS "value" FROM "signal" {OF_SITE} {STEPS}, "signal", "unit" fill(null)'


def live() -> Dashboard:
    circuit_states = f'SELECT last("state") AS "value" FROM "circuit" {OF_SITE} {STEPS}, "circuit" fill(null)'
    efficiency = _live_band("efficiency", "efficiency_percent", "efficiency_u95_percent")
    panels = [
        figures("Now", f'SELECT {NOW} FROM "circuit" {OF_CIRCUIT} {NEWEST}', NOW_UNITS).time_from("5m"),
        band("Power", _live_band("power", "power_kw", "power_u95_kw"), "kwatt", 24),
        curves("Temperatures", _by_node('mean("temperature_c")'), "$tag_node", "celsius", 8),
        curves("Mass flows", _by_node('mean("mass_flow_kg_s") * 3.6'), "$tag_node", TONNES_AN_HOUR, 8),
        curves("Absolute pressures", _by_node('mean("pressure_mpa")'), "$tag_node", "suffix: MPa", 8),
        states("States of circuits", circuit_states, "$tag_circuit"),
        states("States of nodes", _by_node('last("state")'), "$tag_node"),
        band("Leak", _live_band("leak", "leak_kg_s", "leak_u95_kg_s", " * 3.6"), TONNES_AN_HOUR, 8),
        curves("Standard gas flow", _by_node('mean("standard_flow_m3_s") * 3600'), "$tag_node", "suffix: m³/h", 8),
        band("Boiler efficiency", efficiency, "percent", 8).no_value("Choose a circuit that has 'fired_by'"),
        curves("Free signals", _by_signal('mean("value")'), "$tag_signal, $tag_unit", "none", 24),
        rows("Events", f'SELECT {EVENT} FROM "event" {OF_SITE} ORDER BY time DESC LIMIT 200', {}, 24, timed=True),
    ]
    variables = [tag("site"), tag("circuit", SITE), tag("node", SITE, several=True)]
    return board("live", "live", "now-1h", "5s", variables, panels)


def energy() -> Dashboard:
    parts, colours = (
        '"energy_gj" AS "measured", "estimated_gj" AS "estimated"',
        {"measured": "orange", "estimated": "gray"},
    )
    sums = 'sum("energy_gj") AS "Measured", sum("estimated_gj") AS "Estimated", sum("total_gj") AS "Total"'
    hours = ", ".join(f'"seconds_{state}" / 3600 AS "{state}"' for state in STATE_COLOURS)
    archive = f'{ROW}, "seconds_fault" + "seconds_stopped" AS "Not metered", "finished" AS "Finished"'
    archive += ', "heat_register_disagrees" AS "Differs from register"'
    share = '100 * "energy_u95_gj" / abs("energy_gj") AS "± U"'
    # A row that a correction has emptied keeps its old figures, and only its covered time says so.
    signals = f'SELECT "mean", "least", "greatest" FROM "signal_day" {OF_SITE} AND "covered_s" > 0'
    panels = [
        figures("Hours that begin in this range", f'SELECT {sums} FROM "circuit_hour" {OF_CIRCUIT}', ROW_UNITS, ""),
        bars("Energy by day", f'SELECT {parts} FROM "circuit_day" {OF_CIRCUIT}', GJ, colours),
        bars("Energy by hour", f'SELECT {parts} FROM "circuit_hour" {OF_CIRCUIT}', GJ, colours),
        rows("Days", f'SELECT {archive} FROM "circuit_day" {OF_CIRCUIT} ORDER BY time DESC', ROW_UNITS),
        rows(
            "Months", f'SELECT {archive} FROM "circuit_month" WHERE {SITE} AND {CIRCUIT} ORDER BY time DESC', ROW_UNITS
        ),
        bars("Time in each state", f'SELECT {hours} FROM "circuit_day" {OF_CIRCUIT}', "suffix: h", STATE_COLOURS),
        curves("Uncertainty by hour", f'SELECT {share} FROM "circuit_hour" {OF_CIRCUIT}', "$col", "percent"),
        band("Leak by day", _daily_band("leak", "leak_t", "leak_u95_t"), "suffix: t"),
        band("Efficiency by day", _daily_band("efficiency", "efficiency_percent", "efficiency_u95_percent"), "percent"),
        curves(
            "Free signals by day", f'{signals} GROUP BY "signal", "unit"', "$tag_signal, $tag_unit: $col", "none", 24
        ),
    ]
    return board("energy", "energy and data quality", "now-30d/d", "5m", [tag("site"), tag("circuit", SITE)], panels)


def fleet() -> Dashboard:
    """Circuits are never added up here: a balance or a fuel line would count twice."""
    each = 'GROUP BY "site", "circuit"'
    newest_row = f"WHERE {SITE} AND {CIRCUIT} {each} {NEWEST}"
    power = f'SELECT mean("power_kw") AS "value" FROM "circuit" {OF_CIRCUIT} {STEPS}, "site", "circuit" fill(null)'
    lost = (
        f'SELECT sum("seconds_fault") AS "Fault", sum("seconds_stopped") AS "Stopped" FROM "circuit_day" {OF_CIRCUIT}'
    )
    alarms = f'SELECT "site", {EVENT} FROM "event" {OF_SITE} AND "kind" =~ /^(alarm|device|daemon)$/'
    panels = [
        rows("Last heard", f'SELECT {NOW} FROM "circuit" {newest_row}', NOW_UNITS, timed=True),
        curves("Power", power, "$tag_site: $tag_circuit", "kwatt").height(9),
        rows("Latest day", f'SELECT {ROW} FROM "circuit_day" {newest_row}', ROW_UNITS),
        rows("Latest month", f'SELECT {ROW} FROM "circuit_month" {newest_row}', ROW_UNITS),
        rows("Not metered, in days that begin in this range", f"{lost} {each}", {"Fault": "s", "Stopped": "s"}),
        rows("Alarms and outages", f"{alarms} ORDER BY time DESC LIMIT 200", {}, timed=True),
    ]
    variables = [tag("site", several=True), tag("circuit", SITE, several=True)]
    return board("fleet", "fleet", "now-1d/d", "1m", variables, panels)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("dashboards")
    for make in (live, energy, fleet):
        text = json.dumps(make(), cls=JSONEncoder, indent=2, ensure_ascii=False)
        (folder / f"{make.__name__}.json").write_text(text + "\n", encoding="utf-8", newline="\n")
