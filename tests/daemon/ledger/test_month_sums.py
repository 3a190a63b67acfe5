"""Kept sums must change no figure. The oracle is the same ledger without them, added up hour by hour."""

import json
import math
import random
import sqlite3
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from heatledger.daemon.calendar import DAY_MS, HOUR_MS, Calendar, Hour
from heatledger.daemon.ledger.adjustments import Adjustment, book_adjustment
from heatledger.daemon.ledger.identity import recognise
from heatledger.daemon.ledger.names import Owner, Series
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.metering.clock import Clock
from heatledger.daemon.metering.recorder import Recorder
from heatledger.daemon.reports.formats.as_json import render
from heatledger.daemon.reports.report import read_report
from heatledger.daemon.reports.request import ReportRequest
from heatledger.daemon.web.totals import RunningTotals
from support.command import heatledger
from support.schedule import with_schedule
from support.sites import compile_site, fill, flows, simple_site, write_site

NEW_YEAR = 1_767_218_400_000  # 2026-01-01 00:00 in Kyiv
FIRST = NEW_YEAR - 3 * DAY_MS
HOURS = 6 * 24
NOW = NEW_YEAR + 40 * DAY_MS
KYIV = Calendar(ZoneInfo("Europe/Kyiv"))
MAIN = Owner("circuits", "main")


def keep_sums(ledger, calendar=KYIV, steps=1000, now=NOW):
    for _ in range(steps):
        if not ledger.archive.months.step(calendar, now):
            break


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(part, (*path, key))
    else:
        yield path, value


def differ(value, expected):
    if isinstance(value, float) and isinstance(expected, float):
        both_unknown = math.isnan(value) and math.isnan(expected)
        return not both_unknown and not math.isclose(value, expected, rel_tol=1e-11, abs_tol=1e-11)
    return value != expected


class History:
    """Six days around a new year, and all that can happen to them."""

    def __init__(self, folder, seed):
        self.random = random.Random(seed)
        self.site = with_schedule(simple_site(period="1 h"))
        self.name = "main"
        numbers = np.random.default_rng(seed)
        hours = np.delete(np.arange(HOURS), [30, 31, 100])
        columns = dict.fromkeys(compile_site(self.site).plant.signals.measured, numbers.uniform(-9, 5, len(hours)))
        fill(folder, self.site, FIRST + HOUR_MS * hours, columns | flows(numbers.uniform(1, 20, len(hours))), NOW)
        self.ledger = Ledger(folder, write=True)
        with self.ledger.reading():
            self.model = self.ledger.archive.entries(Hour(FIRST, FIRST + HOUR_MS))
        self.compiled = compile_site(self.site)

    def hour(self, reach=0):
        start = FIRST + HOUR_MS * self.random.randrange(-reach, HOURS)
        return Hour(start, start + HOUR_MS)

    def entries(self):
        factor = self.random.uniform(0.1, 5)
        return {series: totals * factor for series, totals in self.model.items()}

    def correct(self):
        self.ledger.archive.close(self.hour(), self.entries(), NOW, {"reason": "a test"})

    def replay_into_the_past(self):
        self.ledger.archive.close(self.hour(reach=900), self.entries(), NOW, {"replay": "old.csv"})

    def settle(self):
        if self.ledger.archive.is_closed(hour := self.hour()):
            self.ledger.archive.settle(hour, dict(self.random.sample(list(self.entries().items()), 2)), NOW, {})

    def withdraw(self):
        self.ledger.archive.withdraw(self.hour(), NOW, {})

    def reopen(self):
        self.ledger.archive.replace_open(self.hour(), self.entries())

    def split_an_hour(self):
        """As when the site file changes in it: each part has a series of its own, and the peak is of both."""
        entries = self.entries()
        for number, totals in self.entries().items():
            series = self.ledger.series[number]
            entries[self.ledger.series.id_of(Series(series.owner, series.fields[::-1]))] = totals[::-1]
        self.ledger.archive.close(self.hour(), entries, NOW, {})

    def adjust(self):
        book_adjustment(self.ledger, Adjustment(self.name, *self.hour(), 1e9, "agreed", "test"), NOW)

    def rename(self):
        circuit = self.site["circuits"].pop(self.name)
        self.site["circuits"][self.name + "x"] = circuit | {"formerly": [*circuit.get("formerly", ()), self.name]}
        self.name += "x"
        self.compiled = compile_site(self.site)
        recognise(self.ledger, self.compiled.site)

    def change_calendar(self):
        choices = {
            "timezone": ["Europe/Kyiv", "Europe/Berlin"],
            "day_starts": ["00:00", "09:00"],
            "month_starts": [1, 2],
        }
        self.site["site"] |= {key: self.random.choice(values) for key, values in choices.items()}
        self.compiled = compile_site(self.site)

    def figures(self):
        day = self.compiled.calendar.edges("day", NEW_YEAR + DAY_MS, NEW_YEAR + DAY_MS + 1).tolist()
        requests = [ReportRequest("month", "json"), ReportRequest("day", "json", *day)]
        found = [json.loads(render(read_report(self.ledger, self.compiled.site, one, NOW))) for one in requests]
        found.append(RunningTotals().read(self.ledger, self.compiled, FIRST + (HOURS - 1) * HOUR_MS))
        return dict(leaves(found))

    def compare(self):
        with self.ledger.writing():
            assert self.ledger.archive.months.wrong() is None
            with_sums = self.figures()
            self.ledger.db.execute("SAVEPOINT with_sums")
            self.ledger.db.execute("DELETE FROM month_sums")
            expected = self.figures()
            self.ledger.db.execute("ROLLBACK TO with_sums")
        assert with_sums.keys() == expected.keys()
        assert [
            (path, value, expected[path]) for path, value in with_sums.items() if differ(value, expected[path])
        ] == []
        return with_sums


@pytest.mark.parametrize("seed", range(2))
def test_no_figure_depends_on_the_sums_whatever_has_happened_since_they_were_made(tmp_path, seed):
    history = History(tmp_path, seed)
    events = [history.correct, history.replay_into_the_past, history.settle, history.withdraw, history.reopen]
    events += [history.split_an_hour, history.adjust, history.rename, history.change_calendar]
    history.random.shuffle(events)
    with history.ledger as ledger:
        for event in events:
            with ledger.writing():
                keep_sums(ledger, history.compiled.calendar, steps=history.random.choice([2, 1000, 1000]))
                event()
            history.compare()
        with ledger.writing():
            keep_sums(ledger, history.compiled.calendar)
        figures = history.compare()
    for key in ("peak_kw", "degree_days", "register_start_gj"):
        assert any(value for path, value in figures.items() if key in str(path[-1]))


@pytest.fixture
def summed(tmp_path):
    fill(tmp_path, simple_site(period="1 h"), FIRST + HOUR_MS * np.arange(HOURS), flows(10.0), NOW)
    with Ledger(tmp_path, write=True) as ledger, ledger.writing():
        keep_sums(ledger)
    return tmp_path


def edit(folder, statement, *values):
    db = sqlite3.connect(folder / "ledger.sqlite")
    with db:
        assert db.execute(statement, values).rowcount
    db.close()


def test_a_register_is_read_without_any_hour_of_the_time_before(summed):
    edges = np.array([NEW_YEAR - 365 * DAY_MS, NEW_YEAR + 2 * DAY_MS])
    with Ledger(summed) as ledger, ledger.reading():
        expected = ledger.archive.sums([MAIN], edges)[MAIN]["energy"]
    edit(summed, "DELETE FROM entries")
    with Ledger(summed) as ledger, ledger.reading():
        kept, rest = ledger.archive.months.cover(edges.tolist(), with_outlines=False)
        assert ([period.ms // DAY_MS for period in kept], rest) == ([365, 1, 1], [])
        assert ledger.archive.quick_sums([MAIN], edges)[MAIN]["energy"] == pytest.approx(expected, rel=1e-12)


def test_a_summed_day_costs_a_request_as_much_as_one_hour(summed):
    with Ledger(summed) as ledger, ledger.reading():
        assert ledger.archive.months.effort([NEW_YEAR, NEW_YEAR + DAY_MS + 5 * HOUR_MS]) == 1 + 5


def test_a_correction_has_only_its_day_month_and_year_summed_again(summed):
    hour = Hour(FIRST, FIRST + HOUR_MS)
    with Ledger(summed, write=True) as ledger, ledger.writing():
        months = ledger.archive.months
        assert not months.step(KYIV, NOW)
        ledger.archive.close(hour, ledger.archive.entries(hour), NOW, {})
        assert [months.step(KYIV, NOW) for _ in range(3)] == [True, True, False]
        assert months.cover([NEW_YEAR - 365 * DAY_MS, NEW_YEAR], with_outlines=False).rest == []


@pytest.mark.parametrize(
    ("days", "sign", "period"),
    [
        (1, 1, "2025-12-29 00:00:00 to 2025-12-30"),
        (1, -1, "2025-12-29 00:00:00 to 2025-12-30"),
        (31, -1, "2025-12-01 00:00:00 to 2026-01-01"),
        (365, 1, "2025-01-01 00:00:00 to 2026-01-01"),
    ],
)
@pytest.mark.parametrize(
    "change", ["UPDATE month_sums SET totals = zeroblob(length(totals))", "DELETE FROM month_sums"]
)
def test_a_changed_sum_is_named(summed, change, days, sign, period):
    series = "(SELECT id FROM series WHERE name = 'main')"
    edit(summed, f"{change} WHERE stop - start = ? AND series = ? * {series}", days * DAY_MS, sign)
    with Ledger(summed) as ledger, ledger.reading():
        assert f"the kept sum of circuit 'main' from {period}" in ledger.archive.months.wrong(KYIV.text)


def test_a_stale_sum_that_is_passed_off_as_fresh_is_named(summed):
    with Ledger(summed, write=True) as ledger, ledger.writing():
        record = ledger.archive.withdraw(Hour(FIRST, FIRST + HOUR_MS), NOW, {})
    edit(summed, "UPDATE month_sums SET through = ? WHERE start = ?", record.id, FIRST)
    with Ledger(summed) as ledger, ledger.reading():
        assert "from 2025-12-29 00:00:00" in ledger.archive.months.wrong(KYIV.text)


def test_compact_makes_the_sums_and_verify_names_a_changed_one(summed):
    edit(summed, "DELETE FROM month_sums")
    arguments = write_site(summed / "site.yaml", simple_site(period="1 h")), "--data", summed
    heatledger("compact", *arguments)
    edit(summed, "UPDATE month_sums SET totals = zeroblob(length(totals)) WHERE start = ?", FIRST)
    assert "the kept sum of circuit 'main' from 2025-12-29" in heatledger("verify", *arguments, status=1).stderr


def test_the_recorder_makes_the_sums_in_the_background(summed):
    class Hurried(Clock):
        seconds = 0.0

        def now(self):
            return NOW

        def monotonic(self):
            return self.seconds

    edit(summed, "DELETE FROM month_sums")
    with Ledger(summed, write=True) as ledger:
        recorder = Recorder(ledger, compile_site(simple_site(period="1 h")), Hurried())
        for _ in range(30):
            recorder.tidy()
            Hurried.seconds += 1
        with ledger.reading():
            assert ledger.archive.months.cover([FIRST, FIRST + HOURS * HOUR_MS], with_outlines=True).rest == []
