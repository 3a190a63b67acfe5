"""The room that readings take, beside release 268ecce, which is taken from the repository's history."""

import argparse
import io
import resource
import subprocess
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from heatledger.calc.plant.readings import Readings
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.metering.clock import Clock
from heatledger.daemon.metering.recorder import Recorder, Samples
from support.command import COMMAND
from support.sites import compile_site, write_site

from . import plants
from .commands import COLUMNS, START, START_MS
from .results import at_most, note, show

RELEASE = "268ecce"
SPANS = np.array([150, 1.6, 63])
KINDS = {
    "steps of 0.01": lambda values: values.round(2),
    "scaled 12-bit integers": lambda values: np.rint(values / SPANS * 4095) * SPANS / 4095,
    "noisy float32": lambda values: values.astype(np.float32).astype(np.float64),
}


def _drifting(samples, nodes):
    """By sample, node and signal. Each swings by 3 % of its span in some hours, under noise of 0.05 % of its span."""
    random = np.random.default_rng(1)
    shape = nodes, len(SPANS)
    swing = np.sin(np.arange(samples)[:, None, None] / random.uniform(1000, 4000, shape) + random.uniform(0, 6, shape))
    usual = np.resize([[95, 0.9, 30], [50, 0.45, 28]], shape)
    return usual + SPANS * (0.03 * swing + random.normal(0, 0.0005, (samples, *shape)))


def _release(folder):
    """A folder from which Python runs the release, or None if this copy has no history."""
    found = subprocess.run(["git", "archive", RELEASE, "calc", "config", "drivers", "daemon"], capture_output=True)
    if found.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(found.stdout)) as archive:
        archive.extractall(folder / "heatledger")
    (folder / "heatledger" / "__init__.py").touch()
    return folder


def _cpu_seconds(*arguments, cwd=None):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([*COMMAND, *map(str, arguments)], cwd=cwd, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _bytes(data):
    return sum(file.stat().st_size for file in data.iterdir())


def _judge(what, kind, size):
    if kind == "noisy float32":
        show(f"{what}, {kind}", f"{size:.2f} B a value")
    else:
        at_most(f"{what}, {kind}", size, 1.2, " B")


def _replayed(folder, kind, values, release):
    site, table = write_site(folder / "site.yaml", plants.site(2)), folder / "readings.csv"
    with table.open("w") as file:
        print("time", *COLUMNS, sep=",", file=file)
        rows = zip((START + np.arange(len(values))).astype(str), values.reshape(len(values), -1).tolist(), strict=True)
        file.writelines(f"{stamp}+02:00,{','.join(map(str, row))}\n" for stamp, row in rows)
    _cpu_seconds("replay", site, table, "--data", folder / "new")
    _judge("replayed", kind, _bytes(folder / "new") / values.size)
    if release:
        _cpu_seconds("replay", site, table, "--data", folder / "old", cwd=release)
        show(f"  by release {RELEASE}", f"{_bytes(folder / 'old') / values.size:.2f} B a value")
        seconds = _cpu_seconds("compact", site, "--data", folder / "old")
        show("  that ledger after 'compact'", f"{_bytes(folder / 'old') / values.size:.2f} B, {seconds:.1f} s of CPU")


class _SetClock(Clock):
    time = START_MS

    def now(self):
        return self.time

    def monotonic(self):
        return self.time / 1000


def _live(folder, kind, values):
    """Through the recorder, with a commit each minute. Free pages, which the next hour fills, are left out."""
    clock = _SetClock()
    with Ledger(folder / "live", write=True) as ledger:

        def used():
            names = "page_count", "freelist_count", "page_size"
            pages, free, size = (ledger.db.execute(f"PRAGMA {name}").fetchone()[0] for name in names)
            return (pages - free) * size / values.size

        recorder = Recorder(ledger, compile_site(plants.site(values.shape[1])), clock)
        for cycle, sample in enumerate(values, 1):
            recorder.put(Samples(Readings.of(np.array([clock.time]), sample.reshape(1, -1)), np.array([1000]), None))
            clock.time += 1000
            if cycle % 60 == 0:
                recorder.commit()
        unsealed = used()
        while recorder.tidy():
            clock.time += 1000
        _judge(f"live, {values.shape[1]} nodes", kind, used())
        show("  before it was sealed", f"{unsealed:.2f} B a value")


def storage(options, rows=200_000, nodes=100):
    """Bytes of the whole ledger for each stored value"""
    release = _release(options.folder / "release")
    for number, (kind, rounded) in enumerate(KINDS.items()):
        (folder := options.folder / str(number)).mkdir()
        _replayed(folder, kind, rounded(_drifting(rows, 2)), release)
        _live(folder, kind, rounded(_drifting(3 * 3600, nodes)))
    if not release:
        note(f"release {RELEASE} is not in this copy's history, and was not measured")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.storage", description=storage.__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        storage(parser.parse_args(namespace=argparse.Namespace(folder=Path(scratch))))
