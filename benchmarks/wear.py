"""What the daemon writes to the disk, as Linux counts it. That is what wears an SD card."""

import time
from contextlib import ExitStack

import psutil

from support.command import COMMAND
from support.machine import free_port, wait_until
from support.sites import write_site

from . import plants
from .devices import devices
from .live import DAY, SMALL
from .processes import running
from .results import at_most, note, show

_RELEASE_GB = 2.5
"""A day, by release 268ecce."""
_INTERVALS = (0, 10, 60)
_WARM_UP = 5


def _start(stack, folder, ports, interval):
    folder.mkdir()
    site = plants.site(SMALL, ports) | {"web": {"port": free_port()}}
    if interval:
        site["ledger"] = {"commit_interval": f"{interval} s"}
    command = [*COMMAND, "run", write_site(folder / "site.yaml", site), "--data", folder / "data"]
    log = folder / "log"
    process = stack.enter_context(running(command, stderr=stack.enter_context(log.open("w"))))
    wait_until(lambda: "started" in log.read_text() or process.poll() is not None, 600, "the daemon to start")
    if process.poll() is not None:
        raise SystemExit(f"the daemon failed:\n{log.read_text()[-3000:]}")
    return psutil.Process(process.pid)


def wear(options):
    """Bytes written to the disk by a small site of 6 nodes, polled every second"""
    seconds = max(options.short_seconds, *_INTERVALS)
    with devices(SMALL) as ports, ExitStack() as stack:
        daemons = {every: _start(stack, options.folder / str(every), ports, every) for every in _INTERVALS}
        time.sleep(_WARM_UP)
        before = {every: daemon.io_counters().write_bytes for every, daemon in daemons.items()}
        time.sleep(seconds)
        written = {every: daemon.io_counters().write_bytes - before[every] for every, daemon in daemons.items()}
    if not all(written.values()):
        raise SystemExit(f"{options.folder} is not on a disk whose writes Linux counts")
    gigabytes = {every: count / seconds * DAY / 1e9 for every, count in written.items()}
    at_most("a commit each cycle, written a day", gigabytes.pop(0), round(_RELEASE_GB / 3, 2), " GB")
    for every, figure in gigabytes.items():
        show(f"a commit every {every} s, written a day", f"{figure:.2g} GB")
    note("the file system's journal and the card's own copying come on top")
