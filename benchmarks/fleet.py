"""One fleet over 100 sites. They are servers in one other process, which repeat what two real daemons answered."""

import asyncio
import json
import multiprocessing
import random
import statistics
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial

from support.browser import chromium, visit
from support.daemon import Daemon
from support.fleet import Fleet, ask
from support.machine import free_port, wait_until
from support.sites import write_site

from . import plants
from .devices import devices
from .processes import core_percent, peak_megabytes
from .results import at_most, note, show

KINDS = ["small"] * 85 + ["large"] * 5 + ["dead"] * 5 + ["hanging"] * 5
NODES = {"small": 8, "large": 1000}
ALARMED_EVERY = 5
"""One site in so many has a standing alarm."""


def recorded(folder, nodes):
    """The answers of a real daemon with one alarm, by path."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    limit = {"node": "supply-0", "value": "temperature", "above": "60 degC", "delay": "0 s"}
    with devices(nodes) as ports:
        site = plants.site(nodes, ports) | {"web": {"port": port}, "alarms": {"limits": {"supply too hot": limit}}}
        with Daemon(write_site(folder / f"{nodes}.yaml", site), folder / f"data-{nodes}"):
            wait_until(lambda: ask(f"{url}/api/v1/alarms").json.get("alarms"))
            return {path: ask(url + path).body for path in ("/api/v1/live", "/api/v1/alarms", "/healthz")}


class _Site(asyncio.Protocol):
    """Answers cheaply, so that it leaves the processor to the fleet. Without answers, it hangs."""

    def __init__(self, answers):
        self._answers = answers

    def connection_made(self, transport):
        self._transport = transport

    def data_received(self, request):
        if self._answers:
            body = self._answers[request.split()[1].decode().partition("?")[0]]
            self._transport.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body))


async def _listen(sites, pipe):
    loop = asyncio.get_running_loop()
    servers = {name: await loop.create_server(partial(_Site, own), "127.0.0.1", 0) for name, own in sites.items()}
    pipe.send({name: server.sockets[0].getsockname()[1] for name, server in servers.items()})
    while change := await asyncio.to_thread(pipe.recv):
        name, alarms = change
        sites[name]["/api/v1/alarms"] = alarms


def _serve(sites, pipe):
    asyncio.run(_listen(sites, pipe))


class Sites:
    def __init__(self, kinds, ports, alarm, pipe):
        self.small = [name for name, kind in kinds.items() if kind == "small"]
        self.entries = {name: {"url": f"http://127.0.0.1:{ports.get(name) or free_port()}"} for name in kinds}
        self._alarm = alarm
        self._pipe = pipe

    def raise_alarm(self, name, text):
        alarm = self._alarm | {"name": text, "text": text, "priority": "high", "since": datetime.now(UTC).isoformat()}
        self._pipe.send((name, json.dumps({"alarms": [alarm]}).encode()))


@contextmanager
def simulated(answers):
    order = random.Random(1).sample(KINDS, len(KINDS))
    kinds = {f"Boiler house {number + 1}": kind for number, kind in enumerate(order)}
    served = {name: dict(answers.get(kind, {})) for name, kind in kinds.items() if kind != "dead"}
    for place, own in enumerate(served.values()):
        if own and place % ALARMED_EVERY:
            own["/api/v1/alarms"] = b'{"alarms":[]}'
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(served, theirs))
    process.start()
    try:
        yield Sites(kinds, ours.recv(), json.loads(answers["small"]["/api/v1/alarms"])["alarms"][0], ours)
    finally:
        ours.send(None)
        process.join()


def answer_times(running, rounds):
    for path in ("api/v1/fleet", "page/fleet"):
        times = []
        for _ in range(rounds):
            started = time.monotonic()
            size = len(running.get(path).body)
            times.append(1000 * (time.monotonic() - started))
            time.sleep(0.2)
        show(f"{path}, {size / 1000:.0f} kB", f"{statistics.median(times):.0f} ms")


def delays(sites, rounds, label, wait_for):
    """The seconds from an alarm at a site until `wait_for` has seen its text."""
    chance = random.Random(label)
    found = []
    for name in chance.sample(sites.small, rounds):
        time.sleep(chance.random())
        text = f"{label} at {name}."
        started = time.monotonic()
        sites.raise_alarm(name, text)
        wait_for(text)
        found.append(time.monotonic() - started)
    show(f"from an alarm to the {label}, median of {rounds}", f"{statistics.median(found):.2f} s")
    return found


def in_chromium(running, sites, options):
    with chromium() as browser, visit(browser, running.url) as page:
        drawn = f"() => document.querySelectorAll('.tile').length === {len(KINDS)} && performance.now()"
        at_most("page in Chromium, first drawing", page.wait_for_function(drawn).json_value(), 1500, " ms")
        devtools = page.context.new_cdp_session(page)
        devtools.send("Performance.enable")

        def busy_s():
            metrics = devtools.send("Performance.getMetrics")["metrics"]
            return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

        before = busy_s()
        seconds = options.short_seconds
        show("fleet, with the page open", f"{core_percent(running.process.pid, seconds):.1f} % of a core")
        show("page, work in each second", f"{1000 * (busy_s() - before) / seconds:.0f} ms")
        seen = "text => document.querySelector('.rows').textContent.includes(text)"
        found = delays(sites, options.rounds, "page", lambda text: page.wait_for_function(seen, arg=text, polling=20))
        at_most("  the longest", max(found), 3, " s")


def fleet(options):
    """A fleet of 100 sites: 85 of 8 nodes, 5 of 1,000 nodes, 5 dead and 5 that hang."""
    answers = {kind: recorded(options.folder, nodes) for kind, nodes in NODES.items()}
    note(", ".join(f"{kind} live: {len(own['/api/v1/live']) / 1000:.0f} kB" for kind, own in answers.items()))
    with simulated(answers) as sites, Fleet(options.folder, {"sites": sites.entries}) as running:

        def states():
            return [site["state"] for site in running.get("page/fleet").json["sites"]]

        wait_until(lambda: "waiting" not in states())
        pid = running.process.pid
        show("fleet, unwatched", f"{core_percent(pid, options.short_seconds):.1f} % of a core")
        answer_times(running, options.rounds)

        def listed(text):
            wait_until(lambda: text.encode() in running.get("api/v1/alarms").body)

        at_most("  the longest", max(delays(sites, options.rounds, "list", listed)), 2, " s")
        in_chromium(running, sites, options)
        show("fleet, peak memory", f"{peak_megabytes(pid):.0f} MB")
        lost = {line.split(" warning ")[1].split(":")[0] for line in running.log.splitlines() if " warning " in line}
        troubled = KINDS.count("dead") + KINDS.count("hanging")
        at_most("sound sites that were ever taken for lost", len(lost) - troubled, 0)
        if states().count("lost") != troubled:
            raise SystemExit(f"{states().count('lost')} sites are shown as lost, and {troubled} are")
