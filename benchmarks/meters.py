"""The whole daemon, with heat meters that report through a real mosquitto, on a ledger that holds their past hours."""

import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np

from heatledger.calc.plant.totals import ENERGY, FieldSums
from heatledger.daemon.compiled import CompiledSite, open_site
from heatledger.daemon.ledger.names import Owner
from heatledger.daemon.ledger.store import Ledger
from support.machine import free_port, wait_until
from support.mosquitto import Mosquitto
from support.sites import NEVER

from . import town
from .commands import START_MS
from .devices import devices
from .processes import core_percent, cpu_seconds, heatledger, peak_megabytes, running
from .results import agree, at_least, at_most, note, show

HOUR_MS = 3_600_000
_PAST_HOURS = 2
_LONG_PERIOD_S = 10
_WARM_UP = 5
_TO_START_S = 20


def meters(options):
    """Live: 10,000 heat meters that each report every 15 min over MQTT, at a period of 1 s"""
    _measure(options, 10_000, with_source=False)


def network(options):
    """Live: the same for 2,000 meters, beside a source that is polled every second, and their balance"""
    _measure(options, 2000, with_source=True)


def _measure(options, count, with_source):
    folder, what = options.folder, f"{count:,} meters"
    # The hour closes in the middle of the run, so that the run holds the longest settlements.
    past_end = START_MS + (_PAST_HOURS + 1) * HOUR_MS - 1000 * (_TO_START_S + min(options.seconds // 2, 1800))
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        ports = stack.enter_context(devices(2)) if with_source else ()
        site = town.write_town(folder / "town", count, broker.port, ports, web={"port": free_port()})
        data = site.with_name("data")
        growth = _hourly_growth(site, count, past_end)
        with _daemon(site, data, past_end) as (pid, shift), town.publishing(broker.port, count, shift) as published:
            time.sleep(_WARM_UP)
            share = core_percent(pid, options.seconds)
            megabytes = peak_megabytes(pid)
    at_most(f"{what}, share of a core over {options.seconds} s", share, 10, " %")
    at_most(f"{what}, memory", megabytes, 600, " MB")
    _check_totals(data, count, published, past_end)
    for command in (("verify",), ("report", "--by", "hour", "--circuit", "loss" if with_source else "house 0")):
        done = heatledger(command[0], site, "--data", data, *command[1:])
        show(f"{what}, {command[0]} of all hours", f"{done.cpu_seconds:.1f} s of CPU, {done.megabytes:.0f} MB")

    slow_site = town.write_town(folder / "slow", count, broker.port, ports, _LONG_PERIOD_S)
    slow_growth = _hourly_growth(slow_site, count, START_MS + _PAST_HOURS * HOUR_MS)
    for period, grown in ((1, growth), (_LONG_PERIOD_S, slow_growth)):
        show(f"{what}, ledger at a period of {period} s", f"{grown / count:,.0f} bytes for each meter and hour")
    if with_source:
        note("the source's six values are new readings in every cycle")
    else:
        at_most(f"{what}, growth at 1 s against that at {_LONG_PERIOD_S} s", growth / slow_growth, 1.1, "×")


def _hourly_growth(site, count, stop):
    """Give a site its past. Returns the bytes by which the ledger grew in its last whole hour."""
    compiled = CompiledSite(open_site(site))
    last_hour = compiled.calendar.hour(START_MS + (_PAST_HOURS - 1) * HOUR_MS)
    return town.record_past(site.with_name("data"), compiled, count, START_MS, stop, last_hour)


@contextmanager
def _daemon(site, data, now):
    """Yields its process id, and by how many seconds its clock is behind."""
    shift = int(time.time()) - now // 1000
    log = site.with_name("log")
    command = [sys.executable, "-m", "benchmarks.shifted", shift, "run", site, "--data", data]
    with log.open("w") as file, running(command, stderr=file) as process:
        wait_until(lambda: _has_cycles(data, now) or process.poll(), 600, "the daemon")
        if process.poll() is None:
            show("start", f"{cpu_seconds(process.pid):.1f} s of CPU")
            yield process.pid, shift
            time.sleep(4)  # a cycle is booked when the next has been read
    if process.returncode or "Traceback" in log.read_text():
        raise SystemExit(f"the daemon failed:\n{log.read_text()[-3000:]}")


def _has_cycles(data, since):
    time.sleep(0.5)
    with Ledger(data) as ledger, ledger.reading():
        return ledger.spans.last_end() > since + 2000


def _check_totals(data, count, published, past_end):
    """Each meter must be booked with what its register advanced from its first reading to its last."""
    first, last = np.full(count, np.nan), np.full(count, np.nan)
    for second in [*range(START_MS // 1000, past_end // 1000 - 1), *published]:
        meters = town.reporting(count, second)
        last[meters] = town.total_kwh(meters, second)
        first[meters] = np.fmin(first[meters], last[meters])
    owners = [Owner("circuits", f"house {number}") for number in range(count)]
    with Ledger(data) as ledger, ledger.reading():
        sums = ledger.archive.sums(owners, np.array([0, NEVER]))
        closed = {record.start for record in ledger.chain.of_hours(0, NEVER) if record.stored > past_end}
        period = 1000 * published[0], 1000 * published[-1]
        cycles = sum(len(block.clipped(*period).ids) for block in ledger.readings.between(*period))
    booked = [FieldSums(sums[owner], 1).total(ENERGY)[0] for owner in owners]
    agree("each meter's total and its register", booked, 3.6e6 * (last - first), 1e-9)
    at_least("hours closed in the run", len(closed), 1)
    at_most("cycles missed", len(published) - 1 - cycles, 0)
