"""Opening a serial port, and saying in plain words why that failed. pymodbus supplies the transport."""

import asyncio
import errno
import os
from typing import NamedTuple

from ..calc.messages import Message
from .polling import Unreachable

_IN_USE = Message("serial.in_use", "another program is using it")
_REASONS = {
    errno.ENOENT: Message("serial.no_port", "there is no such port; is the adapter plugged in?"),
    errno.EACCES: Message("serial.denied", "permission denied; on Linux, add the user to the group dialout"),
    errno.EAGAIN: _IN_USE,
    errno.EBUSY: _IN_USE,
}
_UNUSABLE = Message(
    "serial.unusable", "it is missing, busy or no serial port, or it does not take this baud rate or parity"
)


class Settings(NamedTuple):
    baud: int
    data_bits: int
    parity: str
    """`none`, `even` or `odd`."""
    stop_bits: int


class SettingsRefused(Unreachable):
    """The port is there, but does not take these settings."""


def identity(port: str) -> str:
    """Equal for all the names of one port."""
    return os.path.normcase(os.path.realpath(port))


async def connect(protocol: asyncio.Protocol, port: str, settings: Settings) -> None:
    """Raises Unreachable."""
    from pymodbus.transport.serialtransport import SerialTransport

    try:
        transport = SerialTransport(
            asyncio.get_running_loop(),
            protocol,
            port,
            baudrate=settings.baud,
            bytesize=settings.data_bits,
            parity=settings.parity[0].upper(),
            stopbits=settings.stop_bits,
            timeout=0,
        )
    except Exception as error:  # pyserial lets termios.error through, which is no OSError
        why = _REASONS.get(getattr(error, "errno", None) or 0, _UNUSABLE)
        failure = SettingsRefused if error.args[:1] == (errno.EINVAL,) else Unreachable
        raise failure(Message("serial.cannot_open", "cannot open {port}: {why}", port=port, why=why)) from error
    transport.setup()
    await asyncio.sleep(0)  # connection_made
