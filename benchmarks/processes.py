"""What other processes cost, as Linux counts it."""

import re
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from support.command import COMMAND


class Finished(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: str


def cpu_seconds(pid):
    times = psutil.Process(pid).cpu_times()
    return times.user + times.system


def peak_megabytes(pid):
    """The most that it has held in memory; 0 once it has ended. (wait4 would count its parent's memory too.)"""
    found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0.0


def core_percent(pid, seconds):
    """Wait, and return the share of one core that the process has used meanwhile."""
    started, before = time.monotonic(), cpu_seconds(pid)
    time.sleep(seconds)
    return 100 * (cpu_seconds(pid) - before) / (time.monotonic() - started)


@contextmanager
def running(command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(60)
            process.kill()


def heatledger(*arguments):
    """Run a command from start to end."""
    with tempfile.TemporaryFile("w+") as output:
        started, peak = time.monotonic(), 0.0
        with running([*COMMAND, *arguments], stdout=output, stderr=subprocess.PIPE) as process:
            while psutil.Process(process.pid).status() != psutil.STATUS_ZOMBIE:
                peak = max(peak, peak_megabytes(process.pid))
                time.sleep(0.005)
            seconds, cpu = time.monotonic() - started, cpu_seconds(process.pid)
            if process.wait():
                raise SystemExit(f"heatledger {arguments[0]} failed: {process.stderr.read().decode()}")
        output.seek(0)
        return Finished(seconds, cpu, peak, output.read())
