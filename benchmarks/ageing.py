"""What reports and the page's totals cost as a ledger grows old: python -m benchmarks.ageing [--circuits N]"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np

from heatledger.daemon.calendar import DAY_MS, HOUR_MS
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.reports.make import ReportRequest, make_report
from heatledger.daemon.web.totals import RunningTotals
from support.sites import compile_site, fill

from . import plants
from .commands import START_MS
from .results import agree, at_least, at_most, note, show


def build(data, circuits, days):
    """Six hours are replayed, and their entries are then written again and again as the later hours."""
    site = plants.site(2 * circuits, period="1 h")
    compiled = compile_site(site)
    values = plants.readings(6, 2 * circuits).reshape(6, -1)
    columns = [f"{plants.node_name(node)}.{signal}" for node in range(2 * circuits) for signal in plants.SIGNALS]
    fill(data, site, START_MS + HOUR_MS * np.arange(6), dict(zip(columns, values.T, strict=True)), START_MS + DAY_MS)
    with Ledger(data, write=True) as ledger, ledger.writing():
        models = [(one.note, ledger.chain.entries(one.id)) for one in ledger.chain.of_hours(0, START_MS + DAY_MS)]
        for hour in range(len(models), 24 * days):
            start = START_MS + hour * HOUR_MS
            ledger.chain.append("hour", start, start + HOUR_MS, start + HOUR_MS, *models[hour % len(models)])
    return compiled


def keep_sums(data, compiled, now):
    started = time.process_time()
    with Ledger(data, write=True) as ledger, ledger.writing():
        while ledger.archive.months.step(compiled.calendar, now):
            pass
    return time.process_time() - started


def least_cpu(job, rounds=3):
    """The seconds, and what the job gives."""
    seconds = []
    for _ in range(rounds):
        started = time.process_time()
        result = job()
        seconds.append(time.process_time() - started)
    return min(seconds), result


def _reports(data, circuits, years):
    days = 365 * years + 20
    compiled = build(data, circuits, days)
    calendar = compiled.calendar
    now = START_MS + days * DAY_MS
    what = f"{circuits} circuits, {years} year{'s' * (years > 1)}"

    def report(by, start, stop, rounds=3, data=data):
        request = ReportRequest(by, "json", start, stop)
        seconds, content = least_cpu(lambda: make_report(data, compiled.site, request, now), rounds)
        total = json.loads(content)["circuits"]["circuit-0"]
        return seconds, [total["register_end_gj"], total["total"]["energy_u95_gj"], total["total"]["peak_kw"]]

    first_day = calendar.edges("day", START_MS + 14 * DAY_MS, START_MS + 14 * DAY_MS + 1).tolist()
    last_day = calendar.edges("day", now - 5 * DAY_MS, now - 5 * DAY_MS + 1).tolist()
    year = START_MS, START_MS + 365 * DAY_MS
    day_by_hours, day_expected = report("hour", *last_day, rounds=1)
    year_by_hours, year_expected = report("month", *year, rounds=1)
    show(f"summing it all, {what}", f"{keep_sums(data, compiled, now):.2f} s of CPU")
    first_month = data.with_name(f"{data.name}-young")
    keep_sums(first_month, build(first_month, circuits, days=20), now)
    young, _ = report("hour", *first_day, data=first_month)
    old, day_figures = report("hour", *last_day)
    by_month, year_figures = report("month", *year)
    agree("with and without sums", day_figures + year_figures, day_expected + year_expected, 1e-11)
    show(f"a day's report, {what}", f"{old:.2f} s of CPU; {day_by_hours:.2f} s without sums")
    at_most(f"a day's report, year {years + 1} against the first month", old / young, 1.2, "×")
    if years == 1:
        show(f"a year by month, {circuits} circuits", f"{by_month:.2f} s of CPU; {year_by_hours:.2f} s without sums")
        at_least("a year by month, against adding up its hours", year_by_hours / by_month, 5, "×")


def _first_totals(data, circuits):
    compiled = build(data, circuits, days=31)
    now = START_MS + 31 * DAY_MS - HOUR_MS // 2

    def totals():
        with Ledger(data) as ledger, ledger.reading():
            return RunningTotals().read(ledger, compiled, now)["circuits"]["circuit-0"]["month"]["energy_gj"]

    by_hours, expected = least_cpu(totals, rounds=1)
    keep_sums(data, compiled, now)
    seconds, energy = least_cpu(totals)
    agree("with and without sums", energy, expected, 1e-11)
    show(f"the page's first totals, {2 * circuits:,} nodes", f"{seconds:.2f} s of CPU; {by_hours:.2f} s without sums")
    at_least("the page's first totals, against adding up the hours", by_hours / seconds, 10, "×")


def ageing(options, circuits=200):
    """Reports of an old ledger, and the page's first totals in the last hour of a month"""
    _reports(options.folder / "year", circuits, years=1)
    _reports(options.folder / "decade", max(circuits // 10, 1), years=10)
    _first_totals(options.folder / "month", circuits * 5 // 2)
    note("without sums, the same ledger is added up hour by hour, as release 268ecce did")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.ageing", description=ageing.__doc__)
    parser.add_argument("--circuits", type=int, default=200, help="of the year's ledger (%(default)s)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        options.folder = Path(scratch)
        ageing(options, options.circuits)
