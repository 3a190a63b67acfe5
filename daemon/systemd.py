"""The face that tells systemd that the daemon is ready, alive and stopping (sd_notify)."""

import asyncio
import os
import socket
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING

from .errors import Failure

if TYPE_CHECKING:
    from .service import Service

_LONGEST_SILENCE = 5.0


@asynccontextmanager
async def serve(service: "Service") -> AsyncIterator[None]:
    if sys.platform == "win32":
        raise Failure("NOTIFY_SOCKET is for systemd, which Windows does not have; unset that variable")
    name = os.environ["NOTIFY_SOCKET"]
    address = "\0" + name[1:] if name.startswith("@") else name
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)

        def notify(*lines: str) -> None:
            with suppress(OSError):  # metering goes on, whether or not anyone listens
                channel.sendto("\n".join(lines).encode(errors="replace"), address)

        reporting = asyncio.create_task(_report(service, notify), name="systemd")
        try:
            yield
        finally:
            reporting.cancel()
            notify("STOPPING=1")


async def _report(service: "Service", notify: Callable[..., None]) -> None:
    watchdog = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6
    while service.meter.latest is None:  # noqa: ASYNC110
        await asyncio.sleep(0.1)
    notify("READY=1")
    while True:
        stalled = service.stalled()
        status = f"not booking: {stalled}" if stalled else f"metering {service.compiled.settings.name}"
        notify(f"STATUS={' '.join(status.split())}", *(["WATCHDOG=1"] if _cycling(service) else []))
        await asyncio.sleep(min(watchdog / 3 or _LONGEST_SILENCE, _LONGEST_SILENCE))


def _cycling(service: "Service") -> bool:
    """A full disk does not count: what waits for it is in memory, and a restart would lose that."""
    latest = service.meter.latest
    return latest is not None and service.clock.monotonic() - latest.due < 3 * latest.compiled.settings.period + 1
