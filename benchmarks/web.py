"""The page and the API of a large site with a long history: python -m benchmarks.web [--nodes N] [--days N]"""

import argparse
import json
import os
import statistics
import tempfile
import threading
import time
import urllib.request
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import psutil

from heatledger.calc.plant.readings import Readings
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.replay.run import replay
from support.browser import chromium, visit
from support.daemon import Daemon
from support.machine import free_port
from support.sites import compile_site, write_site

from . import plants
from .devices import devices
from .processes import core_percent, cpu_seconds, peak_megabytes
from .results import show

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000


def record(data, nodes, days):
    """A reading each hour, and in the last day one each minute, stored singly as the daemon's are."""
    now = time.time_ns() // 10**6 // HOUR * HOUR
    with Ledger(data, write=True) as ledger:
        for start, stop, step in ((now - days * DAY, now - DAY, HOUR), (now - DAY, now, MINUTE)):
            times = np.arange(start, stop, step)
            parts = np.array_split(times, len(times) // 200 + 1)
            blocks = (Readings.of(part, plants.polled(len(part), nodes).reshape(len(part), -1)) for part in parts)
            single = (replace(block, restarts=np.ones(len(block), bool)) for block in blocks)
            replay(ledger, compile_site(plants.site(nodes, period=f"{step} ms")), single, "benchmark", now)
    show(f"ledger, {nodes:,} nodes, {days} days", f"{ledger.path.stat().st_size / 1e9:.1f} GB")


def fetch(url):
    started = time.monotonic()
    with urllib.request.urlopen(url) as response:
        return len(response.read()), 1000 * (time.monotonic() - started)


def requests(url, pid):
    def history(days):
        start = datetime.fromtimestamp(time.time() - days * 86400, UTC)
        return f"api/v1/history?circuit=circuit-0&points=600&from={start:%Y-%m-%dT%H:%MZ}"

    paths = {name: name for name in ("page/now", "api/v1/totals", "api/v1/live", "metrics")}
    paths |= {"trend of a day": history(1), "trend of a year": history(365)}
    paths |= {"trend of a day with its extremes": history(1) + "&extremes=true", "page/signals": "page/signals"}
    for name, path in paths.items():
        before = cpu_seconds(pid)
        (size, first), later, spent = fetch(url + path), [], 1000 * (cpu_seconds(pid) - before)
        for _ in range(5):
            time.sleep(1.1)  # into another cycle, so that the live values are built anew
            later.append(fetch(url + path)[1])
        times = f"{first:.0f} ms at first ({spent:.0f} ms of CPU), then {statistics.median(later):.0f} ms"
        show(f"{name}, {size / 1000:.0f} kB", times)
    return list(paths.values())


def watch(url, pid, seconds):
    with chromium() as browser, visit(browser, url) as page:
        shown = "() => /GJ/.test(document.querySelector('main').textContent) && performance.now()"
        show("overview in Chromium, with its totals", f"{page.wait_for_function(shown).json_value():.0f} ms")
        show("daemon, with the overview open", f"{core_percent(pid, seconds):.1f} % of a core")


def browser_cpu_seconds():
    """Of all of Chromium's processes, which are among the children of this one."""
    seconds = 0.0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            seconds += sum(child.cpu_times()[:2]) if "chrom" in child.name() else 0.0
    return seconds


def circuit_page(url, pid, visits=5):
    """Until every chart is drawn. On a busy machine, the time that the page's own thread worked says more."""
    drawn = """() => {
      const plots = [...document.querySelectorAll(".plot")].filter((plot) => plot.offsetWidth);
      return plots.length > 3 && plots.every((plot) => plot.matches(".drawn")) && performance.now();
    }"""

    def timed(page, go):
        page.goto(url + "healthz")
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})

        def cpu():
            metrics = {own["name"]: own["value"] for own in tools.send("Performance.getMetrics")["metrics"]}
            return np.array([metrics["ThreadTime"], browser_cpu_seconds(), cpu_seconds(pid)])

        if go != "load":
            page.goto(url + "#circuit?name=circuit-1")
            page.wait_for_function(drawn)
            page.evaluate("location.hash = 'devices'")
            page.locator(".plot").first.wait_for(state="detached")
        before = cpu()
        began = 0 if go == "load" else page.evaluate("location.hash = 'circuit?name=circuit-0', performance.now()")
        if go == "load":
            page.goto(url + "#circuit?name=circuit-0", wait_until="commit")
        return page.wait_for_function(drawn, polling=20).json_value() - began, *(1000 * (cpu() - before))

    runs = {"first visit": [], "later visit": [], "from another view": []}
    with chromium() as browser:
        for _ in range(visits):
            with visit(browser, url + "healthz") as page:
                for own, go in zip(runs.values(), ("load", "load", "click"), strict=True):
                    own.append(timed(page, go))
    for name, own in runs.items():
        wall, thread, whole, daemon = np.median(own, axis=0)
        spent = f"CPU: {thread:.0f} ms in the page's thread, {whole:.0f} ms in Chromium, {daemon:.0f} ms in the daemon"
        show(f"a circuit's page, {name}", f"{wall:.0f} ms; {spent}")


def crowd(url, paths, pid, seconds):
    """Eight clients ask for everything, without a pause."""

    def skipped():
        with urllib.request.urlopen(url + "page/now") as response:
            now = json.load(response)
        return now["skipped"] + sum(device["skipped"] + device["failures"] for device in now["devices"].values())

    def ask():
        while time.monotonic() < end:
            answers.extend(fetch(url + path) for path in paths)

    end, before, spent, answers = time.monotonic() + seconds, skipped(), cpu_seconds(pid), []
    clients = [threading.Thread(target=ask) for _ in range(8)]
    for client in clients:
        client.start()
    for client in clients:
        client.join()
    what = f"8 eager clients: {len(answers)} answers, {cpu_seconds(pid) - spent:.0f} s of CPU"
    show(what, f"{skipped() - before} cycles or polls lost")


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.web", description=__doc__)
    for flag, default in (("--nodes", 1000), ("--days", 365), ("--seconds", 30)):
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--data", type=Path, help="keep the ledger here, or use the one that is there")
    options, port = parser.parse_args(), free_port()
    with tempfile.TemporaryDirectory() as scratch, devices(options.nodes) as ports:
        data, url = options.data or Path(scratch) / "data", f"http://127.0.0.1:{port}/"
        if not data.exists():
            record(data, options.nodes, options.days)
        site = write_site(Path(scratch) / "site.yaml", plants.site(options.nodes, ports) | {"web": {"port": port}})
        with Daemon(site, data) as daemon:
            daemon.wait_for_commits(5)
            pid = daemon.process.pid
            show("load average", f"{os.getloadavg()[0]:.1f}")
            show(
                "daemon, unwatched",
                f"{core_percent(pid, options.seconds):.1f} % of a core, {peak_megabytes(pid):.0f} MB",
            )
            paths = requests(url, pid)
            watch(url, pid, options.seconds)
            circuit_page(url, pid)
            crowd(url, paths, pid, options.seconds)
            show("daemon, peak memory", f"{peak_megabytes(pid):.0f} MB")


if __name__ == "__main__":
    main()
