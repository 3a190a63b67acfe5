"""A Modbus TCP server that knows the two functions for reading registers, and no other.

pymodbus's server also takes diagnostics and acknowledges writes of file records, whatever its registers allow.
"""

import asyncio
import struct
from collections.abc import Callable

_HEADER = struct.Struct(">HHHB")
_READ = struct.Struct(">BHH")
_READ_HOLDING, _READ_INPUT = 3, 4
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3
_MOST_REGISTERS, _LONGEST_PDU = 125, 253
MOST_CLIENTS = 32


class ModbusServer:
    """It answers for every unit id."""

    def __init__(self, image: Callable[[], bytes]) -> None:
        self._image = image
        self._clients: list[asyncio.StreamWriter] = []
        """The one that has been silent for longest comes first."""

    async def listen(self, host: str, port: int) -> asyncio.Server:
        return await asyncio.start_server(self._talk, host, port)

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A client that loses power never closes its connection, and must not lock itself out when it returns.
        if len(self._clients) >= MOST_CLIENTS:
            self._clients.pop(0).transport.abort()
        self._clients.append(writer)
        try:
            while True:
                number, protocol, length, unit = _HEADER.unpack(await reader.readexactly(_HEADER.size))
                if protocol or not 1 <= length - 1 <= _LONGEST_PDU:
                    return
                reply = self._answer(await reader.readexactly(length - 1))
                writer.write(_HEADER.pack(number, 0, len(reply) + 1, unit) + reply)
                if writer in self._clients:
                    self._clients.append(self._clients.pop(self._clients.index(writer)))
                await writer.drain()
                await asyncio.sleep(0)  # requests that are waiting in the buffer must not keep the others out
        except (asyncio.IncompleteReadError, OSError):
            return
        finally:
            self._clients = [client for client in self._clients if client is not writer]
            writer.close()

    def _answer(self, request: bytes) -> bytes:
        def refusal(code: int) -> bytes:
            return bytes((request[0] | 0x80, code))

        if request[0] not in (_READ_HOLDING, _READ_INPUT):
            return refusal(_ILLEGAL_FUNCTION)
        if len(request) != _READ.size:
            return refusal(_ILLEGAL_VALUE)
        function, first, count = _READ.unpack(request)
        if not 1 <= count <= _MOST_REGISTERS:
            return refusal(_ILLEGAL_VALUE)
        data = self._image()[2 * first : 2 * (first + count)]
        return bytes((function, len(data))) + data if len(data) == 2 * count else refusal(_ILLEGAL_ADDRESS)
