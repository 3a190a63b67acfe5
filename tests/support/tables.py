"""A small log of readings, written in the ways that historians and spreadsheets write it."""

import csv
import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from heatledger.drivers.tables import TableOptions, read_tables

ZONE = ZoneInfo("Europe/Kyiv")
COLUMNS = ["Supply", "Flow"]


def instants(start="2025-01-12T20:00Z", count=8, minutes=60):
    first = datetime.fromisoformat(start)
    return [(first + timedelta(minutes=minutes * step)).astimezone(ZONE) for step in range(count)]


def values(count=8):
    return [[70.25 + step, 1200.5 + step] for step in range(count)]


def iso(when):
    return f"{when:%Y-%m-%d %H:%M:%S}"


def rows(times=None, stamp=iso, number=str, header=("Time", *COLUMNS)):
    """`stamp` gives one cell, or a list of them."""
    times = times or instants()
    table = [list(header)]
    for when, numbers in zip(times, values(len(times)), strict=True):
        cells = stamp(when)
        table.append([*(cells if isinstance(cells, list) else [cells]), *map(number, numbers)])
    return table


def write(path, table, separator=",", encoding="utf-8", newline="\n", **dialect):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline, **dialect).writerows(table)
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def read(*paths, columns=COLUMNS, **options):
    """UTC times in ms, values and the summary."""
    with read_tables(paths, columns, TableOptions(ZONE, **options)) as table:
        times, numbers = zip(*table.blocks(1000), strict=True)
        return np.concatenate(times).tolist(), np.concatenate(numbers).tolist(), table.summary


def ms(times):
    return [round(when.astimezone(UTC).timestamp() * 1000) for when in times]


def assert_clean(*paths, times=None, **options):
    """The files hold just what `rows` was given. Returns the summary."""
    times = times or instants()
    found_times, found_values, summary = read(*paths, **options)
    assert found_times == ms(times)
    assert found_values == values(len(times))
    return summary


def skipped(summary):
    return {reason: tally.count for reason, tally in summary.skipped.items()}
