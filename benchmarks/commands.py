"""Whole commands, from the start of the process to its end."""

import json
import statistics
import time

import numpy as np

from support.sites import archive, fill, write_site

from . import peers, plants
from .processes import heatledger
from .results import agree, at_least, at_most, note, show

START = np.datetime64("2025-01-01T00:00:00")  # in site time, which is two hours ahead of UTC then
START_MS = int((START - np.timedelta64(2, "h")).astype("datetime64[ms]").astype(np.int64))
DISTINCT_ROWS = 10_000
"""The readings repeat after this many, so that the peer can give the total of a file of any length."""
COLUMNS = [f"{plants.node_name(node)}.{signal}" for node in range(2) for signal in plants.SIGNALS]


def median_seconds(options, *arguments):
    runs = [heatledger(*arguments) for _ in range(options.rounds)]
    return statistics.median(run.seconds for run in runs), runs[-1].output


def _write_csv(path, values, rows):
    cells = [",".join(map(str, row)) for row in values.reshape(len(values), -1).tolist()]
    with path.open("w") as file:
        print("time", *COLUMNS, sep=",", file=file)
        for first in range(0, rows, len(cells)):
            times = (START + np.arange(first, first + len(cells))).astype(str)
            file.writelines(f"{stamp}+02:00,{row}\n" for stamp, row in zip(times, cells, strict=True))


def _write_long_csv(path, values, rows):
    cells = values.reshape(len(values), -1).tolist()
    with path.open("w") as file:
        print("tag,time,value", file=file)
        for first in range(0, rows, len(cells)):
            times = (START + np.arange(first, first + len(cells))).astype(str).tolist()
            for stamp, row in zip(times, cells, strict=True):
                file.writelines(f"{tag},{stamp}+02:00,{value}\n" for tag, value in zip(COLUMNS, row, strict=True))


def _replay_mass_meters(options, signal, values):
    """`values` are by row, node and signal. Returns the seconds that it took, and the energy booked."""
    site = plants.mass_meter_site(signal)
    table = options.folder / f"{signal}.csv"
    times = (START + np.arange(len(values))).astype(str)
    with table.open("w") as file:
        print("time", *(column.replace(".dp", f".{signal}") for column in COLUMNS), sep=",", file=file)
        for stamp, row in zip(times, values.reshape(len(values), -1), strict=True):
            print(f"{stamp}+02:00", *row.tolist(), sep=",", file=file)
    data = options.folder / f"data-{signal}"
    run = heatledger("replay", write_site(options.folder / f"{signal}.yaml", site), table, "--data", data)
    show(f"{signal} signals, {len(values):,} rows", f"{run.seconds:.2f} s ({run.cpu_seconds:.2f} s of CPU)")
    return run.seconds, archive(data, site, "month", "circuit-0")[1]["energy_gj"]


def _replay_counters(options):
    """The same water is told by flow signals and by counters."""
    flows = plants.readings(1_000_000, 2)
    # Nothing flows in the last second, of which no counter's reading could tell.
    flows[-1, :, -1] = 0
    counters = flows.copy()
    counters[..., -1] = (1e6 + np.cumsum(flows[..., -1], axis=0) - flows[..., -1]).round(4)
    flow_seconds, flow_gj = _replay_mass_meters(options, "flow", flows)
    counter_seconds, counter_gj = _replay_mass_meters(options, "counter", counters)
    agree("energy of counters and of flows", counter_gj, flow_gj, 1e-9)
    at_most("replay, time of counters against flow signals", counter_seconds / flow_seconds, 3, "×")


def long_form(options):
    """Replay of the same readings in wide and in long form (tag, time, value)"""
    site, values = plants.site(2), plants.readings(DISTINCT_ROWS, 2)
    path, table = write_site(options.folder / "site.yaml", site), options.folder / "readings.csv"
    power = peers.power(peers.seuif97_water, values).mean()

    def measure(form, write, rows):
        write(table, values, rows)
        data = options.folder / f"{form}-{rows}"
        run = heatledger("replay", path, table, "--data", data)
        show(f"{form} form, {rows * len(COLUMNS):,} values", f"{run.seconds:.2f} s, {run.megabytes:.0f} MB")
        agree("energy", archive(data, site, "month", "circuit-0")[1]["energy_gj"], power * rows / 1e9, 1e-9)
        return run

    wide = measure("wide", _write_csv, 1_000_000)
    short = measure("long", _write_long_csv, 1_000_000)
    long = measure("long", _write_long_csv, 3_000_000)
    at_most("long form, time against wide", short.seconds / wide.seconds, 3, "×")
    at_most("long form, time a value, long file against short", long.seconds / 3 / short.seconds, 1.1, "×")
    at_most("long form, memory, long file against short", long.megabytes / short.megabytes, 1.1, "×")


def replay(options):
    """Replay of a two-orifice circuit, from CSV to committed ledger; and of counters"""
    _replay_orifices(options)
    _replay_counters(options)


def _replay_orifices(options):
    site, values = plants.site(2), plants.readings(DISTINCT_ROWS, 2)
    path, table = write_site(options.folder / "site.yaml", site), options.folder / "readings.csv"
    started = time.process_time()
    power = peers.power(peers.iapws_water, values).mean()
    peer = (time.process_time() - started) / DISTINCT_ROWS

    def measure(rows):
        _write_csv(table, values, rows)
        data = options.folder / f"data-{rows}"
        run = heatledger("replay", path, table, "--data", data)
        show(
            f"heatledger, {rows:,} rows",
            f"{run.seconds:.2f} s ({run.cpu_seconds:.2f} s of CPU), {run.megabytes:.0f} MB",
        )
        agree("energy", archive(data, site, "month", "circuit-0")[1]["energy_gj"], power * rows / 1e9, 1e-9)
        return run

    short = measure(1_000_000)
    show("iapws + fluids, 1,000,000 rows", f"{1e6 * peer:.0f} s")
    at_least("replay, against iapws + fluids", 1e6 * peer / short.seconds, 100, "×")
    at_most("replay, memory", short.megabytes, 500, " MB")
    long = measure(options.millions * 1_000_000) if options.millions > 1 else None
    if long:
        at_most(
            "replay, time a row, long file against short", long.seconds / options.millions / short.seconds, 1.1, "×"
        )
        at_most("replay, memory, long file against short", long.megabytes / short.megabytes, 1.1, "×")
    note(f"the peer is timed on {DISTINCT_ROWS:,} rows in memory and scaled; it reads no file and stores nothing")


def report(options):
    """A year's daily report for one circuit"""
    site, hours = plants.site(2, period="1 h"), 365 * 24
    values, data = plants.readings(hours, 2), options.folder / "data"
    fill(
        data,
        site,
        START_MS + 3_600_000 * np.arange(hours),
        dict(zip(COLUMNS, values.reshape(hours, -1).T, strict=True)),
    )
    command = "report", write_site(options.folder / "site.yaml", site), "--data", data, "--by", "day", "--format"
    seconds, output = median_seconds(options, *command, "json")
    rows = json.loads(output)["circuits"]["circuit-0"]["rows"]
    energy = 3600 * peers.power(peers.seuif97_water, values).sum() / 1e9
    agree("energy of 365 rows", [len(rows), sum(row["energy_gj"] for row in rows)], [365, energy], 1e-9)
    at_most("report as json", seconds, 2, " s")
    for form in ("table", "csv", "xlsx", "pdf"):
        seconds, _ = median_seconds(options, *command, form, "-o", options.folder / f"report.{form}")
        at_most(f"report as {form}", seconds, 2, " s")


def start(options):
    """Starting a command"""
    path = write_site(options.folder / "site.yaml", plants.site(6, [502]))
    at_most("heatledger --help", median_seconds(options, "--help")[0], 0.3, " s")
    at_most("heatledger check, 6 nodes", median_seconds(options, "check", path)[0], 1, " s")
