"""An M-Bus on a real socket or pty, whose faults a test decides, and an event loop whose time jumps."""

import asyncio
import functools
import os
import selectors
from contextlib import asynccontextmanager, suppress

from heatledger.daemon.demo.mbus_bus import Meter, answer, next_request, reply_of

CHARACTER = 11 / 2400
"""Seconds that one byte takes on the usual line."""


class Scripted(Meter):
    """A meter that sends these records, in hexadecimal, as one telegram each. The list may be changed."""

    def __init__(self, id, address, *records, **header):
        super().__init__(id, address, dict)
        self.records = list(records)
        self.header = header

    def telegrams(self):
        return [answer(self.id, self.address, bytes.fromhex(each), **self.header) for each in self.records]


def kwh(number):
    return "04 06" + number.to_bytes(4, "little").hex()


def is_read(request):
    return request[0] == 0x10 and request[1] in (0x5B, 0x7B)


class Wire:
    """`carry(request, reply)` gives what the master gets, as pairs of a delay and bytes."""

    def __init__(self, *meters, carry=lambda request, reply: [(0, reply)]):
        self.meters = list(meters)
        self.carry = carry
        self.requests = []
        self.overlaps = 0
        """Requests that came while a reply was still to be sent."""
        self.connections = []
        self._unsent = 0

    @property
    def reads(self):
        return sum(map(is_read, self.requests))

    async def _converse(self, reader, write):
        with suppress(asyncio.IncompleteReadError, OSError, asyncio.CancelledError):
            while True:
                request = await next_request(reader)
                self.requests.append(request)
                self.overlaps += bool(self._unsent)
                for delay, data in self.carry(request, reply_of(self.meters, request)):
                    if data:
                        self._unsent += 1
                        asyncio.get_running_loop().call_later(delay, self._send, write, data)

    def _send(self, write, data):
        self._unsent -= 1
        write(data)

    @asynccontextmanager
    async def tcp(self):
        """Gives the keys of a device on it."""

        async def accept(reader, writer):
            self.connections.append(writer)
            await self._converse(reader, lambda data: writer.is_closing() or writer.write(data))
            writer.close()

        server = await asyncio.start_server(accept, "127.0.0.1", 0)
        try:
            yield {"protocol": "mbus-tcp", "host": "127.0.0.1", "port": server.sockets[0].getsockname()[1]}
        finally:
            server.close()
            self.hang_up()

    def hang_up(self):
        for writer in self.connections:
            writer.close()

    @asynccontextmanager
    async def pty(self, link):
        """Leaving the block unplugs the adapter."""
        import tty

        loop = asyncio.get_running_loop()
        master, self.slave = os.openpty()
        tty.setraw(self.slave)
        link.symlink_to(os.ttyname(self.slave))
        reader = asyncio.StreamReader()
        loop.add_reader(master, lambda: reader.feed_data(os.read(master, 300)))
        task = asyncio.create_task(self._converse(reader, lambda data: os.write(master, data)))
        try:
            yield {"protocol": "mbus", "port": str(link)}
        finally:
            task.cancel()
            loop.remove_reader(master)
            link.unlink()
            os.close(master)
            os.close(self.slave)


def at_2400_baud(request, reply):
    """The reply begins after 0.1 s, and comes in pieces of 32 bytes."""
    begins = len(request) * CHARACTER + 0.1
    return [(begins + min(at + 32, len(reply)) * CHARACTER, reply[at : at + 32]) for at in range(0, len(reply), 32)]


class _JumpingSelector(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        if timeout is None:
            return super().select()
        ready = super().select(0)
        if not ready:
            self.now += timeout
        return ready


class _JumpingLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        super().__init__(_JumpingSelector())

    def time(self):
        return self._selector.now


def in_virtual_time(test):
    """Runs an async test on a loop that skips its waits. Loopback delivers at once, so nothing is then under way."""

    @functools.wraps(test)
    def run(*arguments, **keywords):
        loop = _JumpingLoop()
        try:
            loop.run_until_complete(test(*arguments, **keywords))
            loop.run_until_complete(asyncio.sleep(1))  # for the server to see its connections end
            rest = asyncio.all_tasks(loop)
            for task in rest:
                task.cancel()
            loop.run_until_complete(asyncio.wait(rest) if rest else asyncio.sleep(0))
        finally:
            loop.close()

    return run
