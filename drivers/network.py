"""TCP connections whose name look-ups hold up nobody else."""

import asyncio
import ipaddress
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future

from .polling import no_connection, reason


def where(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


async def reach(protocol: asyncio.Protocol, host: str, port: int, seconds: float) -> None:
    """Connect to a device, or raise `Unreachable` with the cause in plain words."""
    try:
        await connect(lambda: protocol, host, port, seconds)
    except (OSError, UnicodeError) as error:
        raise no_connection(where(host, port), reason(error)) from error


async def connect(protocol: Callable[[], asyncio.Protocol], host: str, port: int, seconds: float) -> None:
    """Connect to the first of the host's addresses that accepts. `seconds` covers the look-up and every attempt."""
    loop = asyncio.get_running_loop()
    async with asyncio.timeout(seconds):
        *others, last = await _addresses(host)
        for address in others:
            try:
                await loop.create_connection(protocol, address, port)
            except OSError:
                continue
            return
        await loop.create_connection(protocol, last, port)


async def _addresses(host: str) -> list[str]:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        # asyncio would use its small shared pool, which a few look-ups fill while the name server is down.
        found: Future[list[str]] = Future()
        threading.Thread(target=_look_up, args=(host, found), name=f"look up {host}", daemon=True).start()
        return await asyncio.wrap_future(found)
    return [host]


def _look_up(host: str, found: Future[list[str]]) -> None:
    if found.set_running_or_notify_cancel():
        try:
            entries = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
        except (OSError, ValueError) as error:
            found.set_exception(error)
        else:
            # IPv4 first: few field devices listen on IPv6, even where their name has such an address.
            found.set_result([str(entry[4][0]) for entry in sorted(entries, key=lambda entry: entry[0])])
