"""The whole daemon, with its ledger, alarms and web server, polling devices and writing to a real influxd."""

import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from heatledger.calc.plant.readings import Readings
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.replay.run import replay
from support.influx import Influxd
from support.machine import free_port, wait_until
from support.sites import NEVER, compile_site, write_site

from . import peers, plants, pollers
from .commands import START_MS
from .devices import FRAMES, devices
from .processes import core_percent, peak_megabytes, running
from .results import agree, at_least, at_most, note, show

DAY = 86_400
SMALL = 6
_WARM_UP = 5


@dataclass
class Daemon:
    nodes: int
    data: object
    influx: Influxd
    pid: int = 0
    shift: int = 0

    def now(self):
        return round(1000 * (time.time() - self.shift))

    def missed_cycles(self, start, stop):
        """The cycles of a period that are not in the ledger with every reading fresh from its device."""
        served, whole = plants.polled(FRAMES, self.nodes).reshape(FRAMES, -1), 0
        with Ledger(self.data) as ledger, ledger.reading():
            for block in ledger.readings.between(start, stop):
                readings = block.readings[(block.readings.times >= start) & (block.readings.times < stop)]
                whole += (readings.values == served[(readings.times // 1000 + self.shift) % FRAMES]).all(axis=1).sum()
        return len(range(start + -start % 1000, stop, 1000)) - whole

    def check_influx(self, start, stop):
        """InfluxDB has one circuit's power for every cycle in the ledger, and every circuit's for the last."""
        with Ledger(self.data) as ledger, ledger.reading():
            stored = [block.readings for block in ledger.readings.between(start, stop)]
            first = Readings.joined([replace(part, values=part.values[:, :6].copy()) for part in stored])
        period = f"time >= {first.times[0]}ms AND time <= {first.times[-1]}ms"
        rows = self.influx.query(f"SELECT power_kw FROM circuit WHERE circuit = 'circuit-0' AND {period}")
        arrived = np.isin(first.times, [row["time"] for row in rows])
        at_most(f"{self.nodes:,} nodes, cycles not yet in InfluxDB", (~arrived).sum(), 0)
        values = first.values[arrived].reshape(-1, 2, 3)
        if arrived.all():
            last = self.influx.query(f"SELECT power_kw FROM circuit WHERE time = {first.times[-1]}ms GROUP BY circuit")
            rows += sorted(last, key=lambda row: int(row["circuit"].removeprefix("circuit-")))
            values = np.concatenate((values, stored[-1].values[-1].reshape(-1, 2, 3)))
        if len(rows) != len(values):
            raise SystemExit(f"InfluxDB has {len(rows)} of {len(values)} points")
        expected = peers.power(peers.seuif97_water, values)[:, 0] / 1e3
        # Power is a difference that can be near zero, so it is compared on the scale of its terms.
        agree("power in InfluxDB", [row["power_kw"] + 1e5 for row in rows], expected + 1e5, 1e-9)


@contextmanager
def _running(folder, nodes, ports, influx, hour_ends_in):
    site = plants.site(nodes, ports)
    site |= {"web": {"port": free_port()}, "influxdb": {"url": influx.url, "database": influx.database}}
    path, log = write_site(folder / "site.yaml", site), folder / "log"
    daemon = Daemon(nodes, folder / "data", influx, shift=round(time.time() + hour_ends_in) % 3600)
    command = [sys.executable, "-m", "benchmarks.shifted", daemon.shift, "run", path, "--data", daemon.data]
    with log.open("w") as file, running(command, stderr=file) as process:
        started = time.monotonic()
        wait_until(lambda: "started" in log.read_text() or process.poll() is not None, 600, "the daemon to start")
        if process.poll() is None:
            show(f"heatledger, {nodes:,} nodes, start", f"{time.monotonic() - started:.1f} s")
            daemon.pid = process.pid
            yield daemon
    if process.returncode or "Traceback" in log.read_text():
        raise SystemExit(f"the daemon failed:\n{log.read_text()[-3000:]}")


@cache
def _meter(folder, nodes, seconds):
    """The share of a core, peak memory and missed cycles of a run in which an hour is closed."""
    folder = folder / f"live-{nodes}"
    with devices(nodes) as ports, Influxd(folder / "influx", "heat") as influx:
        with _running(folder, nodes, ports, influx, nodes / 400 + _WARM_UP + seconds / 2) as daemon:
            time.sleep(_WARM_UP)
            start, share, stop = daemon.now(), core_percent(daemon.pid, seconds), daemon.now()
            time.sleep(3)  # a cycle is booked when the next has been read
            megabytes = peak_megabytes(daemon.pid)
        with Ledger(daemon.data) as ledger, ledger.reading():
            closed = len(list(ledger.chain.of_hours(0, NEVER)))
        missed = daemon.missed_cycles(start, stop)
        figures = f"{share:.2f} % of a core, {megabytes:.0f} MB; hours closed: {closed}, cycles missed: {missed}"
        show(f"heatledger, {nodes:,} nodes, {seconds} s", figures)
        daemon.check_influx(start, stop)
    return share, megabytes, missed


def live(options):
    """Live: 1,000 orifice nodes, 3,000 values, 50 Modbus TCP devices, every second"""
    share, megabytes, missed = _meter(options.folder.parent, 1000, options.seconds)
    with devices(1000) as ports:
        collectd = pollers.collectd(options.folder, ports, options.short_seconds)
        pymodbus = pollers.pymodbus(ports, options.short_seconds)
    show("1,000 nodes, against the bare pymodbus loop", f"{share / pymodbus:.1f}× its CPU")
    at_most("1,000 nodes, share of collectd's CPU", share / collectd, 0.25)
    at_most("1,000 nodes, share of a core", share, 10, " %")
    at_most("1,000 nodes, memory", megabytes, 200, " MB")
    at_most(f"1,000 nodes, cycles missed in {options.seconds} s", missed, 0)
    note("the peers only poll; collectd sends a request for each value, and prints it; pymodbus keeps nothing")


def city(options):
    """Live: 10,000 orifice nodes, 500 devices"""
    tenth, _, _ = _meter(options.folder.parent, 1000, options.seconds)
    share, _, missed = _meter(options.folder.parent, 10_000, options.seconds)
    at_most("10,000 nodes, share of a core", share, 100, " %")
    at_most("10,000 nodes, CPU a node against that of 1,000", share / 10 / tenth, 1.1, "×")
    at_most(f"10,000 nodes, cycles missed in {options.seconds} s", missed, 0)


def small(options):
    """Live: a small site of 6 nodes"""
    share, _, missed = _meter(options.folder.parent, SMALL, options.short_seconds)
    at_most("6 nodes, share of a core", share, 1.5, " %")
    at_most(f"6 nodes, cycles missed in {options.short_seconds} s", missed, 0)


def _record(data, nodes, start, cycles, step=1):
    """Fill a ledger as the daemon does, with a stored block for each cycle. Returns its size in bytes."""
    times, values = start + 1000 * step * np.arange(cycles), plants.polled(cycles, nodes).reshape(cycles, -1)
    readings = replace(Readings.of(times, values), restarts=np.ones(cycles, bool))  # a restart begins a block
    with Ledger(data, write=True) as ledger:
        replay(ledger, compile_site(plants.site(nodes, period=f"{step} s")), [readings], "benchmark", int(times[-1]))
    return ledger.path.stat().st_size


def disk(options):
    """The growth of the ledger"""
    at_most("6 nodes, ledger a day", _record(options.folder / "day", SMALL, START_MS, DAY) / 1e6, 30, " MB")
    for nodes, count in ((SMALL, 2000), (1000, 100)):
        cycle, hour = (
            _record(options.folder / f"{nodes}-{step}", nodes, START_MS, 2 * count, step) / count
            - _record(options.folder / f"{nodes}-{step}-half", nodes, START_MS, count, step) / count
            for step in (1, 3600)
        )
        show(f"{nodes:,} nodes", f"{cycle:,.0f} bytes a cycle, {hour - cycle:,.0f} bytes a closed hour")


def catch_up(options):
    """Catching up after a day without InfluxDB, on the small site"""
    start = 1000 * (int(time.time()) - DAY - 3600)
    stop = start + 1000 * DAY
    _record(options.folder / "data", SMALL, start, DAY)
    with devices(SMALL) as ports, Influxd(options.folder / "influx", "heat") as influx:
        with _running(options.folder, SMALL, ports, influx, hour_ends_in=1800) as daemon:
            began = daemon.now()
            # The newest cycle is sent first, and then the rest from the oldest on.
            while not influx.query(f"SELECT power_kw FROM circuit WHERE time = {stop - 2000}ms"):
                time.sleep(0.5)
                if daemon.now() - began > 1000 * DAY / 10:
                    raise SystemExit("InfluxDB is not catching up")
            ended = daemon.now()
            time.sleep(3)
        daemon.check_influx(start, stop)
        (counted,) = influx.query(f"SELECT count(mass_flow_kg_s) FROM node WHERE time < {stop}ms")
    agree("number of nodes' points", counted["count"], SMALL * DAY, 0)
    at_least("catching up, against real time", 1000 * DAY / (ended - began), 100, "×")
    at_most(
        f"catching up, cycles missed in {(ended - began) / 1000:.0f} s", daemon.missed_cycles(began + 1000, ended), 0
    )
