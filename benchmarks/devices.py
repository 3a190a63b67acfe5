"""Modbus TCP devices on loopback, in a process of their own, whose readings change every second."""

import asyncio
import multiprocessing
import struct
import time
from contextlib import contextmanager
from functools import partial

from . import plants

FRAMES = 16
"""The readings repeat after this many seconds."""
_REQUEST = struct.Struct(">4sHBBHH")


class _Device(asyncio.Protocol):
    """Answers reads only, and cheaply, so that it leaves the processor to those who are measured."""

    def __init__(self, frames):
        self._frames, self._buffer = frames, b""

    def connection_made(self, transport):
        self._transport = transport

    def data_received(self, data):
        self._buffer += data
        while len(self._buffer) >= _REQUEST.size:
            head, _, unit, function, start, count = _REQUEST.unpack_from(self._buffer)
            self._buffer = self._buffer[_REQUEST.size :]
            registers = self._frames[int(time.time()) % FRAMES][2 * start : 2 * (start + count)]
            self._transport.write(head + struct.pack(">HBBB", 3 + 2 * count, unit, function, 2 * count) + registers)


async def _listen(nodes, each, pipe):
    values, servers = plants.polled(FRAMES, nodes).astype(">f4"), []
    for first in range(0, nodes, each):
        frames = [frame[first : first + each].tobytes() for frame in values]
        servers.append(await asyncio.get_running_loop().create_server(partial(_Device, frames), "127.0.0.1", 0))
    pipe.send([server.sockets[0].getsockname()[1] for server in servers])
    await asyncio.to_thread(pipe.poll, None)  # until the other end is closed


def _serve(nodes, each, pipe):
    asyncio.run(_listen(nodes, each, pipe))


@contextmanager
def devices(nodes, each=plants.NODES_PER_DEVICE):
    """Yields their ports. A device holds `each` of the nodes."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(nodes, each, theirs))
    process.start()
    with ours, theirs:
        yield ours.recv()
    process.join()
