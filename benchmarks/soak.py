"""Kill the daemon at random instants, with InfluxDB outages between, and account for every cycle.

python benchmarks/soak.py [--kills 200] [--steady 600]
"""

import argparse
import random
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from heatledger.daemon.ledger import audit
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.recompute.verify import recheck
from support.daemon import Daemon
from support.influx import Influxd
from support.machine import free_port, wait_until
from support.modbus import ModbusServer, Unit, registers
from support.sites import NEVER, archive, compile_site, power_kw, simple_site, write_site


def verify(data, calendar):
    with Ledger(data) as ledger, ledger.reading():
        finding = audit.file_damage(ledger) or audit.broken_link(ledger, calendar.text)
        finding = finding or audit.changed_outside_chain(ledger, calendar.text)
        finding = finding or audit.missing_readings(ledger) or recheck(ledger, calendar).finding
    assert finding is None, finding


def cycles(data):
    with Ledger(data) as ledger, ledger.reading():
        return [time for block in ledger.readings.between(0, NEVER) for time in block.readings.times.tolist()]


def resident_mb(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) / 1000


def kill_repeatedly(path, data, site, plc, influx, kills):
    """Returns the number of outages, and for each kill how many polled cycles were not in the ledger."""
    rng, calendar = random.Random(1), compile_site(site).calendar
    up, outages, lost, committed = True, 0, [], []
    for kill in range(kills):
        if rng.random() < 0.25:
            influx.stop(kill=rng.random() < 0.5) if up else influx.start()
            up, outages = not up, outages + up
        asked, daemon = len(plc.requests), Daemon(path, data)
        # Most kills fall in metering, and the rest somewhere in starting up.
        if not kill or rng.random() < 0.8:
            daemon.wait_for("started")
        time.sleep(rng.uniform(0, 1.5))
        daemon.kill()
        assert "Traceback" not in daemon.log, daemon.log
        verify(data, calendar)
        before, committed = committed, cycles(data)
        assert committed[: len(before)] == before
        # The first request of each run only opens the connection.
        lost.append(max(0, len(plc.requests) - asked - 1) - (len(committed) - len(before)))
    if not up:
        influx.start()
    return outages, lost


def run_steadily(path, data, influx, seconds):
    """Memory after each tenth of a run that has an outage in its middle."""
    memory = []
    with Daemon(path, data) as daemon:
        for tenth in range(10):
            if tenth in (3, 6):
                influx.stop() if tenth == 3 else influx.start()
            time.sleep(seconds / 10)
            memory.append(resident_mb(daemon.process.pid))
        due = set(cycles(data))
        wait_until(
            lambda: due <= {row["time"] for row in influx.query("SELECT state FROM circuit")}, what="the backlog"
        )
    return memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--steady", type=float, default=600, help="seconds of the last run, in which memory is watched")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        ModbusServer({1: Unit(input=registers({0: 90.0, 2: 10.0, 4: 50.0}))}) as plc,
        Influxd(Path(scratch) / "influx", "heat") as influx,
    ):
        site = simple_site(plc.port, period="100 ms") | {"web": {"port": free_port()}}
        site["influxdb"] = {"url": influx.url, "database": "heat"}
        path, data = write_site(Path(scratch) / "site.yaml", site), Path(scratch) / "data"
        outages, lost = kill_repeatedly(path, data, site, plc, influx, options.kills)
        memory = run_steadily(path, data, influx, options.steady)
        verify(data, compile_site(site).calendar)
        committed, (_, total) = cycles(data), archive(data, site)
        assert [row["time"] for row in influx.query("SELECT state FROM circuit")] == committed
    error = total["energy_gj"] * 1e6 / (power_kw(10) * total["seconds"]["ok"]) - 1
    assert abs(error) < 1e-9
    print(f"{options.kills} kills and {outages} outages of InfluxDB: the ledger verified after each")
    print(f"{len(committed)} cycles were committed, and InfluxDB holds each once")
    print(f"energy against power × metered seconds: {error:.1e}")
    print("kills by polled cycles lost:", {count: lost.count(count) for count in sorted(set(lost))})
    print(f"memory over {options.steady:g} s, MB:", " ".join(f"{size:.1f}" for size in memory))
    assert memory[-1] - memory[6] < 2, "memory grows"


if __name__ == "__main__":
    main()
