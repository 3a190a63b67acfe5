"""What a Modbus request costs in the driver and the sampler, where every node has a device of its own.

The devices are on loopback in another process, whose time is not counted. heatledger and its peers take turns in
each second, so that all meet the same machine, and all wake from sleep as they would at a real site.
"""

import asyncio
import gc
import statistics
import struct
import time
from collections import defaultdict
from contextlib import contextmanager
from functools import partial

import numpy as np

from heatledger.daemon.cli.process import tune
from heatledger.daemon.metering.clock import Clock, Pacer
from heatledger.daemon.metering.sampler import Sampler
from heatledger.drivers.field import Field
from support.sites import compile_site

from . import plants
from .devices import FRAMES, devices
from .results import at_most, note, show

DEVICES = 300
_REQUEST = struct.pack(">HHHBBHH", 1, 0, 6, 1, 3, 0, 6)
_REPLY = struct.Struct(">9x3f")


@contextmanager
def _tuned():
    """Collect garbage as rarely as the daemon does."""
    threshold = gc.get_threshold()
    tune()
    yield
    gc.set_threshold(*threshold)


def _site(ports):
    site = plants.site(len(ports), ports)
    for number, node in enumerate(site["nodes"].values()):
        for place, signal in enumerate(plants.SIGNALS):
            node[signal] |= {"device": f"plc-{number}", "holding": 2 * place}
    return compile_site(site)


def _sampler(compiled):
    sampler = Sampler(Field(), Clock(), changed=lambda *_: None, slowed=lambda *_: None)
    sampler.configure(compiled)
    return sampler


class _Bare(asyncio.Protocol):
    """The least that asyncio can do: no task, no timeout, no check of the reply, and nothing is kept."""

    def connection_made(self, transport):
        self.transport = transport

    def ask(self, loop):
        self._reply = loop.create_future()
        self.transport.write(_REQUEST)
        return self._reply

    def data_received(self, data):
        self._reply.set_result(_REPLY.unpack(data))


async def _bare_cycle(protocols):
    loop = asyncio.get_running_loop()
    return [await reply for reply in [protocol.ask(loop) for protocol in protocols]]


async def _stream_read(reader, writer):
    writer.write(_REQUEST)
    return _REPLY.unpack(await reader.readexactly(_REPLY.size))


async def _streams_cycle(streams):
    """The same as it is usually written, with a task for each device."""
    return await asyncio.gather(*(_stream_read(*stream) for stream in streams))


async def _sampler_cycle(sampler, tick):
    return (await sampler.sample(tick)).values


def _check(who, values, served):
    """A speed means nothing unless each node has the values that its device served in some second."""
    if not (np.reshape(values, (DEVICES, -1)) == served).all(axis=2).any(axis=0).all():
        raise SystemExit(f"{who} did not read what the devices served")


async def _request_seconds(ports, cycles):
    """The CPU time of a request in the median cycle: heatledger's, the bare loop's, and that with streams."""
    loop = asyncio.get_running_loop()
    served = plants.polled(FRAMES, DEVICES)
    sampler = _sampler(_site(ports))
    await sampler.warm_up()
    protocols = [(await loop.create_connection(_Bare, "127.0.0.1", port))[1] for port in ports]
    streams = [await asyncio.open_connection("127.0.0.1", port) for port in ports]
    pacer = Pacer(Clock())
    costs = defaultdict(list)
    for _ in range(cycles):
        tick = await pacer.tick(1000)
        turns = {
            "heatledger": partial(_sampler_cycle, sampler, tick),
            "the bare loop": partial(_bare_cycle, protocols),
            "the loop with streams": partial(_streams_cycle, streams),
        }
        for turn, (who, cycle) in enumerate(turns.items()):
            await asyncio.sleep(tick.due + turn / len(turns) - time.monotonic())
            before = time.process_time()
            values = await cycle()
            costs[who].append(time.process_time() - before)
            _check(who, values, served)
    # A reading that is merely held costs nothing, and would pass the check of values.
    if any(health.polls != 1 + cycles or health.failures for health in sampler.health.values()):
        raise SystemExit("heatledger did not poll every device in every cycle")
    await sampler.close()
    for protocol, (_, writer) in zip(protocols, streams, strict=True):
        protocol.transport.close()
        writer.close()
    return [statistics.median(seconds) / DEVICES for seconds in costs.values()]


def _opening_seconds(count):
    """The CPU time for each device of setting up its polls, at best. Nothing is sent to these ports."""
    compiled = _site(range(1024, 1024 + count))
    rounds = []
    for _ in range(3):
        gc.collect()
        before = time.process_time()
        _sampler(compiled)
        rounds.append(time.process_time() - before)
    return min(rounds) / count


def modbus(options):
    """Modbus: a request's CPU in the driver and the sampler, with 300 one-node devices polled every second"""
    with _tuned(), devices(DEVICES, each=1) as ports:
        ours, bare, streams = asyncio.run(_request_seconds(ports, options.short_seconds))
    show("heatledger, a request", f"{1e6 * ours:.0f} µs")
    show("a bare asyncio socket loop, a request", f"{1e6 * bare:.0f} µs")
    show("the same with streams and a task for each device", f"{1e6 * streams:.0f} µs; ours is {ours / streams:.1f}×")
    at_most("a request's CPU against the bare loop's", ours / bare, 3, "×")
    with _tuned():
        few = _opening_seconds(DEVICES)
        many = _opening_seconds(10 * DEVICES)
    show(f"opening a device, of {DEVICES} and of {10 * DEVICES:,}", f"{1e6 * few:.0f} µs and {1e6 * many:.0f} µs")
    at_most("opening a device, with ten times as many", many / few, 1.5, "×")
    note("the peers have no timeout, check nothing and keep nothing")
