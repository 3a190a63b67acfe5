"""Running the demo: the simulated devices in one process, and the ordinary daemon in this one."""

import asyncio
import errno
import json
import os
import random
import secrets
import socket
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..child import APART, python_command
from ..compiled import CompiledSite, open_site
from ..errors import Failure
from ..ledger.lock import daemon_lock
from ..metering.clock import Clock
from ..metering.live import Cycle
from ..service import Service
from .folder import check_folder, write_site

PASSWORD_VARIABLE = "HEATLEDGER_DEMO_PASSWORD"
"""The site file names it. It holds the password of the operator `shift-1`."""
_USUAL_PORT = 8080
# Below those that the system hands to outgoing connections, one of which could take a port before its server starts.
_QUIET_PORTS = range(20_000, 32_000)
_DEVICES = ("plc", "substation", "dcs", "mbus")


def run_demo(
    folder: Path,
    port: int | None,
    duration: float | None,
    started: Callable[[Service], None],
    show: Callable[[Cycle], None],
) -> None:
    """`duration` counts from the first cycle. `started` and `show` are called off the polling loop."""
    check_folder(folder)
    os.environ[PASSWORD_VARIABLE] = secrets.token_hex(5)
    start = Clock().now() // 1000 * 1000
    with ExitStack() as stack:
        with daemon_lock(folder):
            path = write_site(folder, values := site_values(port, start))
            devices = stack.enter_context(_devices({name: values[name] for name in _DEVICES}))
            # Imported only now, so that both processes load their libraries at the same time.
            from .history import fill_history, join_history

            compiled = CompiledSite(open_site(path))
            fill_history(folder, compiled, start)
            if not (devices.stdout and devices.stdout.readline()):
                raise Failure("the simulated devices did not start")

        def begun(service: Service, first: Cycle) -> None:
            print(first.time, file=devices.stdin, flush=True)
            join_history(folder, compiled, start, first.time)
            started(service)

        asyncio.run(_meter(Service(path, folder), duration, begun, show))


async def _meter(
    service: Service, duration: float | None, begun: Callable[[Service, Cycle], None], show: Callable[[Cycle], None]
) -> None:
    cycles: asyncio.Queue[Cycle] = asyncio.Queue()

    async def watch() -> None:
        try:
            first = cycle = await cycles.get()
            await asyncio.to_thread(begun, service, first)
            while True:
                await asyncio.to_thread(show, cycle)
                if duration is not None and cycle.time - first.time >= 1000 * duration:
                    return
                cycle = await cycles.get()
        finally:
            service.stop()

    service.handle_signals()
    watching = asyncio.create_task(watch(), name="demo")
    try:
        await service.run(lambda: service.meter.listeners.append(cycles.put_nowait))
    finally:
        if not watching.cancel():
            watching.result()


def site_values(port: int | None, start: int) -> dict[str, object]:
    """The values for the blanks in the demo's site file. Its dates are such that no verification falls due."""
    year = time.gmtime(start // 1000).tm_year
    return {**_free_ports(port), "verified": f"{year - 1}-08-14", "due": f"{year + 3}-08-14"}


def _free_ports(web: int | None) -> dict[str, int]:
    with ExitStack() as held:

        def take(port: int) -> int:
            return int(held.enter_context(socket.create_server(("127.0.0.1", port))).getsockname()[1])

        def take_any() -> int:
            for port in random.sample(_QUIET_PORTS, 50):
                with suppress(OSError):
                    return take(port)
            return take(0)

        try:
            page = take_any() if web == 0 else take(_USUAL_PORT if web is None else web)
        except OSError as error:
            if web is not None:
                is_taken = error.errno == errno.EADDRINUSE
                cause = "address already in use" if is_taken else "this user may not use it"
                raise Failure(f"the page cannot use port {web}: {cause}; choose another with --port") from None
            page = take_any()
        return {"web": page} | {name: take_any() for name in (*_DEVICES, "scada_modbus", "scada_opcua")}


@contextmanager
def _devices(ports: Mapping[str, object]) -> Iterator[subprocess.Popen[str]]:
    command = [*python_command(f"{__package__}.devices"), json.dumps(ports)]
    pipe = subprocess.PIPE
    # Ctrl-C must not end it while the daemon is still polling.
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, **APART) as process:
        try:
            yield process
        finally:
            process.kill()
