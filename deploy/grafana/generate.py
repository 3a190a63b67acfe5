"""Writes the dashboards' JSON: python deploy/grafana/generate.py [FOLDER].

Energy is only ever read from the ledger's own rows. InfluxDB's days and integrals would not be the site's.
"""

import json
import sys
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import Dashboard
from parts import LOOKBACK, STATE_COLOURS, Format, band, bars, board, curves, dots, figures, linked, rows, states, tag

# As regular expressions, because Grafana escapes names for those, and not for InfluxQL's strings.
SITE, CIRCUIT, NODE = (f'"{name}" =~ /^${{{name}:regex}}$/' for name in ("site", "circuit", "node"))
OF_SITE = f"WHERE {SITE} AND $timeFilter"
OF_CIRCUIT = f"WHERE {SITE} AND {CIRCUIT} AND $timeFilter"
OF_NODES = f"WHERE {SITE} AND {NODE} AND $timeFilter"
STEPS = "GROUP BY time($__interval)"
# last() would pass over a fault, and show the value before it as the present one.
NEWEST = "ORDER BY time DESC LIMIT 1"
NOW = '"state" AS "State", "power_kw" AS "Power", "power_u95_kw" AS "± U"'
EVENT = '"kind", "subject", "code", "text"'
ACTS = "/^(acknowledged|shelved|unshelved|commented)$/"
# A month's row is stamped with its end, which may be up to 31 days away.
MONTHS = f"{LOOKBACK} AND time < now() + 32d"
GJ, HOURS, TONNES_AN_HOUR = "suffix: GJ", "suffix: h", "suffix: t/h"
POWER, ENERGY, TIME = Format("suffix: kW", 1), Format(GJ, 3), Format(HOURS, 3)
NOW_FORMATS = {"Time": Format("dateTimeFromNow"), "Power": POWER, "± U": POWER}
ROW_FORMATS = {
    **dict.fromkeys(("Measured", "± U", "Estimated", "Adjusted", "Total", "Heating", "Cooling"), ENERGY),
    **dict.fromkeys(("Not metered", "Fault", "Stopped"), TIME),
    "Peak": POWER,
}
BILLED = {
    "Measured": "energy_gj",
    "± U": "energy_u95_gj",
    "Estimated": "estimated_gj",
    "Adjusted": "adjusted_gj",
    "Total": "total_gj",
}
ALL_FIGURES = BILLED | {"Heating": "heating_gj", "Cooling": "cooling_gj", "Peak": "peak_kw"}


def _known(field: str) -> str:
    """A figure that has become unknown is stored as zero, and only the row's `unknown` says so."""
    return f'"unknown" !~ /(^|,){field}(,|$)/'


# A row that has moved to another name has no times, and one that was withdrawn before it began has no length.
STANDING = f'"start" != "end" AND {_known("seconds_ok")}'


def _table(measurement: str, where: str, end: str, columns: dict[str, str], more: str = "") -> list[str]:
    """A query for each figure, since a condition can only leave out a whole row."""
    source = f'FROM "{measurement}" {where} AND {STANDING}'
    queries = [f'SELECT "start" AS "From", "finished" AS "Finished"{more} {source} {end}']
    for name, field in columns.items():
        queries.append(f'SELECT "start" AS "From", "{field}" AS "{name}" {source} AND {_known(field)} {end}')
    return queries


def _series(measurement: str, columns: dict[str, str], factor: str = "") -> list[str]:
    return [
        f'SELECT "{field}"{factor} AS "{name}" FROM "{measurement}" {OF_CIRCUIT} AND {_known(field)}'
        for name, field in columns.items()
    ]


def _live_band(name: str, field: str, u95: str, factor: str = "") -> str:
    value, u = f'mean("{field}"){factor}', f'mean("{u95}"){factor}'
    columns = f'{value} AS "{name}", {value} - {u} AS "low", {value} + {u} AS "high"'
    return f'SELECT {columns} FROM "circuit" {OF_CIRCUIT} {STEPS} fill(null)'


def _daily_band(name: str, field: str, u95: str) -> list[str]:
    edges = f'"{field}" - "{u95}" AS "low", "{field}" + "{u95}" AS "high"'
    band_query = f'SELECT {edges} FROM "circuit_day" {OF_CIRCUIT} AND {_known(u95)}'
    return [*_series("circuit_day", {name: field}), band_query]


def _by_node(value: str) -> str:
    return f'SELECT {value} AS "value" FROM "node" {OF_NODES} {STEPS}, "node" fill(null)'


def _by_signal(value: str) -> str:
    return f'SELECT {value} AS "value" FROM "signal" {OF_SITE} {STEPS}, "signal", "unit" fill(null)'


def live() -> Dashboard:
    circuit_states = f'SELECT last("state") AS "value" FROM "circuit" {OF_SITE} {STEPS}, "circuit" fill(null)'
    efficiency = _live_band("efficiency", "efficiency_percent", "efficiency_u95_percent")
    panels = [
        figures("Now", f'SELECT {NOW} FROM "circuit" {OF_CIRCUIT} {NEWEST}', NOW_FORMATS).time_from("5m"),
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
    parts = {"measured": "energy_gj", "estimated": "estimated_gj", "adjusted": "adjusted_gj"}
    colours = {"measured": "orange", "estimated": "gray", "adjusted": "purple", "heating": "red", "cooling": "blue"}
    of_hours = f'FROM "circuit_hour" {OF_CIRCUIT}'
    headline = [
        f'SELECT sum("{BILLED[name]}") AS "{name}" {of_hours} AND {_known(BILLED[name])}'
        for name in ("Measured", "Estimated", "Adjusted", "Total")
    ]
    headline.append(f'SELECT max("peak_kw") AS "Peak" {of_hours} AND {_known("peak_kw")}')
    headline.append(f'SELECT (sum("seconds_fault") + sum("seconds_stopped")) / 3600 AS "Not metered" {of_hours}')
    hours = ", ".join(f'"seconds_{state}" / 3600 AS "{state}"' for state in STATE_COLOURS)
    quality = ', ("seconds_fault" + "seconds_stopped") / 3600 AS "Not metered"'
    quality += ', "heat_register_disagrees" AS "Differs from register"'
    days = _table("circuit_day", OF_CIRCUIT, "ORDER BY time DESC", ALL_FIGURES, quality)
    of_months = f"WHERE {SITE} AND {CIRCUIT} AND {MONTHS}"
    months = _table("circuit_month_end", of_months, "ORDER BY time DESC", ALL_FIGURES, quality)
    # To InfluxQL a division by zero gives zero, so idle hours must be left out.
    share = f'SELECT 100 * "energy_u95_gj" / abs("energy_gj") AS "± U" {of_hours} AND "energy_gj" != 0'
    directions = _series("circuit_day", {"heating": "heating_gj", "cooling": "cooling_gj"})
    temperatures = {
        "supply": "supply_actual_c",
        "supply's curve": "supply_target_c",
        "return": "return_actual_c",
        "return's curve": "return_target_c",
        "outdoor": "outdoor_c",
    }
    outside = {
        "supply too hot": "supply_above_s",
        "supply too cold": "supply_below_s",
        "return too hot": "return_above_s",
    }
    warnings = {"supply too hot": "red", "supply too cold": "blue", "return too hot": "orange"}
    # A row that a correction has emptied keeps its old figures, and only its covered time says so.
    signals = f'SELECT "mean", "least", "greatest" FROM "signal_day" {OF_SITE} AND "covered_s" > 0'
    panels = [
        figures("Hours that begin in this range", headline, ROW_FORMATS, ""),
        bars("Energy by day", _series("circuit_day", parts), GJ, colours),
        bars("Energy by hour", _series("circuit_hour", parts), GJ, colours),
        rows("Days", days, ROW_FORMATS, 24),
        rows("Months", months, ROW_FORMATS, 24),
        bars("Heating and cooling by day", directions, GJ, colours),
        bars("Peak by day", _series("circuit_day", {"peak": "peak_kw"}), POWER.unit, {"peak": "orange"}).decimals(1),
        bars("Time in each state", f'SELECT {hours} FROM "circuit_day" {OF_CIRCUIT}', HOURS, STATE_COLOURS),
        bars("Uncertainty by hour", f"{share} AND {_known('energy_u95_gj')}", "percent", {"± U": "orange"}),
        dots("Temperature schedule by hour", _series("circuit_hour", temperatures), "celsius", 8),
        bars("Time outside the schedule", _series("circuit_day", outside, " / 3600"), HOURS, warnings, 8),
        bars("Degree days", _series("circuit_day", {"degree days": "degree_days"}), "suffix: K·d", {}, 8).decimals(1),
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
    chosen = f"WHERE {SITE} AND {CIRCUIT}"
    # Points from a clock that once ran ahead must not pass for the newest.
    past = f"{chosen} AND {LOOKBACK} AND time <= now()"
    last_heard = f'SELECT {NOW} FROM "circuit" {past} {each} {NEWEST}'
    day = _table("circuit_day", past, f"{each} {NEWEST}", BILLED)
    month = _table("circuit_month_end", f"{chosen} AND {MONTHS}", f"{each} {NEWEST}", BILLED)
    power = f'SELECT mean("power_kw") AS "value" FROM "circuit" {OF_CIRCUIT} {STEPS}, "site", "circuit" fill(null)'
    lost = 'sum("seconds_fault") / 3600 AS "Fault", sum("seconds_stopped") / 3600 AS "Stopped"'
    lost = f'SELECT {lost} FROM "circuit_day" {OF_CIRCUIT} AND {STANDING} {each}'
    latest = "ORDER BY time DESC LIMIT 200"
    alarms = f'SELECT "site", {EVENT}, "priority" FROM "event" {OF_SITE} AND "kind" =~ /^(alarm|device|daemon)$/'
    acts = f'SELECT "site", "subject", "code", "user", "comment", "text" FROM "event" {OF_SITE} AND "kind" = \'alarm\''
    panels = [
        linked(rows("Last heard", last_heard, NOW_FORMATS, timed=True), "live"),
        curves("Power", power, "$tag_site: $tag_circuit", "kwatt").height(9),
        linked(rows("Latest day", day, ROW_FORMATS), "energy"),
        linked(rows("Latest month", month, ROW_FORMATS), "energy"),
        linked(rows("Not metered, in days that begin in this range", lost, ROW_FORMATS), "energy"),
        rows("Alarms and outages", f'{alarms} AND "code" !~ {ACTS} {latest}', {}, timed=True),
        rows("What operators did about alarms", f'{acts} AND "code" =~ {ACTS} {latest}', {}, 24, timed=True),
    ]
    variables = [tag("site", several=True), tag("circuit", SITE, several=True)]
    return board("fleet", "fleet", "now-1d/d", "1m", variables, panels)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("dashboards")
    for make in (live, energy, fleet):
        text = json.dumps(make(), cls=JSONEncoder, indent=2, ensure_ascii=False)
        (folder / f"{make.__name__}.json").write_text(text + "\n", encoding="utf-8", newline="\n")
