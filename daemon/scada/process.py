"""The servers' process. It reads messages from its input, and ends when that does.

Its first line of output is `ready`, or why it could not start. The rest are lines for the daemon's log.
"""

import asyncio
import errno
import logging
import os
import pickle
import socket
import sys
import threading
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TYPE_CHECKING, Any, BinaryIO

from ..child import STOP_SIGNALS, on_signals, private_input
from ..errors import Failure
from ..ledger.store import Ledger
from .messages import Opening, Outline
from .modbus import ModbusServer
from .registers import Registers
from .served import ServedValues
from .totals import LifetimeTotals

if TYPE_CHECKING:
    from .opcua import OpcUaServer

log = logging.getLogger("heatledger.scada")

_TOTALS_EVERY = 1.0


class _Process:
    def __init__(self, opening: Opening, outline: Outline) -> None:
        self._opening = opening
        self._served = ServedValues(outline)
        self._registers: Registers | None = None
        self._image: tuple[bool, bytes] | None = None
        self._changed = asyncio.Event()

    async def run(self, messages: asyncio.Queue[Any]) -> None:
        opening, opcua = self._opening, None
        if opening.opcua:
            opcua = self._prepare_opcua(*opening.opcua)
        if opening.modbus:
            try:
                await ModbusServer(self._modbus_image).listen(*opening.modbus)
            except (OSError, UnicodeError) as error:
                raise _cannot_listen("modbus", opening.modbus, error) from None
        print("ready", flush=True)
        if opening.modbus:
            log.info("the Modbus TCP server listens on %s, port %d", *opening.modbus)
        jobs = [self._follow(messages), self._keep_totals(), *([self._serve_opcua(opcua)] if opcua else [])]
        await asyncio.gather(*jobs)

    def _prepare_opcua(self, host: str, port: int) -> "OpcUaServer":
        """Find what is wrong now. Its address space takes seconds to build, and metering does not wait for that."""
        from .opcua import OpcUaServer

        try:
            family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
            socket.create_server(address, family=family).close()
        except (OSError, UnicodeError) as error:
            raise _cannot_listen("opcua", (host, port), error) from None
        try:
            return OpcUaServer(host, port, self._opening.login, lambda: self._served)
        except ValueError as error:
            raise Failure(f"scada.opcua: {error}") from None

    async def _follow(self, messages: asyncio.Queue[Any]) -> None:
        while True:
            if isinstance(message := await messages.get(), Outline):
                # Its first values come with it. Were it shown without them, a reload would look like an outage.
                served = ServedValues(message)
                message = await messages.get()
                served.take_totals(self._served)
                self._served = served
                self._registers = None
            self._served.receive(message)
            self._touch()

    async def _keep_totals(self) -> None:
        totals, error = LifetimeTotals(Ledger(self._opening.folder)), None
        while True:
            served = self._served
            try:
                if (table := await asyncio.to_thread(totals.read, served.names)) is None:
                    continue
                error = None
            except Failure as failure:
                if str(failure) != error:
                    log.warning("the SCADA servers have no totals: %s", failure)
                table, error = {}, str(failure)
            served.totals = table
            if served is self._served:
                self._touch()
                await asyncio.sleep(_TOTALS_EVERY)

    async def _serve_opcua(self, server: "OpcUaServer") -> None:
        await server.start()
        log.info("the OPC UA server is at %s", server.url)
        while True:
            await self._changed.wait()
            self._changed.clear()
            await server.refresh()

    def _touch(self) -> None:
        self._image = None
        self._changed.set()

    def _modbus_image(self) -> bytes:
        stale = self._served.live is None
        if self._image is None or self._image[0] != stale:
            self._registers = self._registers or Registers(self._served)
            self._image = stale, self._registers.image()
        return self._image[1]


def _cannot_listen(key: str, address: tuple[str, int], error: Exception) -> Failure:
    causes = {
        errno.EADDRINUSE: "another program has that port",
        errno.EACCES: "a port under 1024 needs the right CAP_NET_BIND_SERVICE",
    }
    cause = causes.get(getattr(error, "errno", 0), "that is not an address of this machine")
    return Failure(f"scada.{key}: cannot listen on {address[0]}, port {address[1]}: {cause}")


def _receive(pipe: BinaryIO) -> Any:
    with suppress(OSError):
        size = int.from_bytes(pipe.read(4))
        if size and len(data := pipe.read(size)) == size:
            return pickle.loads(data)
    os._exit(0)  # the daemon is gone, and its successor needs the ports at once


def _pass_on(pipe: BinaryIO, messages: asyncio.Queue[Any], loop: asyncio.AbstractEventLoop) -> None:
    """It runs in a thread, because no event loop on Windows can wait on standard input."""
    with suppress(CancelledError, RuntimeError):  # the loop has ended
        while True:
            asyncio.run_coroutine_threadsafe(messages.put(_receive(pipe)), loop).result()


async def _main() -> None:
    # With room for only one, a busy process leaves the rest in the pipe, and the daemon then sends no more.
    messages: asyncio.Queue[Any] = asyncio.Queue(1)
    arguments = private_input(), messages, asyncio.get_running_loop()
    threading.Thread(target=_pass_on, args=arguments, name="messages", daemon=True).start()
    try:
        await _Process(await messages.get(), await messages.get()).run(messages)
    except Failure as failure:
        print(" ".join(str(failure).split()), flush=True)


if __name__ == "__main__":
    # These reach the whole process group, and are meant for the daemon.
    on_signals((*STOP_SIGNALS, "SIGHUP"), None)
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
    handler = logging.StreamHandler(sys.stdout)
    handler.setFormatter(logging.Formatter("%(levelname)s %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    # Windows's usual loop closes a listening socket for good if a client breaks off while it is being accepted.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(_main())
