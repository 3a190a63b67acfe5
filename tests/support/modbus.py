"""Modbus devices on raw sockets and ptys. They share no code with the driver or its library.

with ModbusServer({1: Unit(input=registers({0: 130.0, 2: 0.83}))}) as server:
    ...  # server.port; server.units[1].input.update(registers({0: 120.0}))

with modbus_process(input=registers({0: 130.0})) as port:
    ...
"""

import contextlib
import json
import os
import select
import socket
import struct
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, field

_CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}
_CODES |= {"float32": "f", "float64": "d"}


def registers(values, type="float32"):
    """Numbers by address as words by address, the high word first."""
    words = {}
    for address, value in values.items():
        for step, (word,) in enumerate(struct.iter_unpack(">H", struct.pack(">" + _CODES[type], value))):
            words[address + step] = word
    return words


def dump(runs):
    """Hexadecimal words by first address, such as {0: "428C 0000"}, as words by address."""
    return {start + step: int(word, 16) for start, run in runs.items() for step, word in enumerate(run.split())}


def crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


@dataclass
class Unit:
    holding: dict = field(default_factory=dict)
    input: dict = field(default_factory=dict)
    longest: int = 125


@dataclass
class Request:
    unit: int
    function: int
    start: int
    count: int
    number: int
    time: float


class _Device:
    """Answers requests in order. Unknown units are silent, unmapped registers give exception 2.

    Each request first takes one of `faults`, if any is left: a function of the device and the request that
    returns the bytes to send, None for silence, or a list of pieces to send one by one.
    """

    def __init__(self, units, framing):
        self.units, self.framing = units, framing
        self.faults, self.requests, self.replied = [], [], []
        self._stop = threading.Event()
        self._threads = []

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()

    def close(self):
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def frame(self, request, pdu):
        if self.framing == "tcp":
            return struct.pack(">HHHB", request.number, 0, len(pdu) + 1, request.unit) + pdu
        body = bytes([request.unit]) + pdu
        if self.framing == "rtu":
            return body + crc(body)
        return b":" + (body + bytes([-sum(body) & 0xFF])).hex().upper().encode() + b"\r\n"

    def answer(self, request):
        if (unit := self.units.get(request.unit)) is None:
            return None
        table = {3: unit.holding, 4: unit.input}[request.function]
        words = [table.get(request.start + step) for step in range(request.count)]
        if None in words or request.count > unit.longest:
            return self.frame(request, bytes([request.function | 0x80, 2 if None in words else 3]))
        return self.frame(request, struct.pack(f">BB{len(words)}H", request.function, 2 * len(words), *words))

    def _start(self, work, *arguments):
        self._threads.append(threading.Thread(target=work, args=arguments, daemon=True))
        self._threads[-1].start()

    def _parse(self, data):
        number = 0
        if self.framing == "tcp":
            number, data = int.from_bytes(data[:2]), data[6:]
        elif self.framing == "rtu":
            assert crc(data[:6]) == data[6:]
        else:
            data = bytes.fromhex(data[1:-2].decode())
            assert sum(data) % 256 == 0
        return Request(*struct.unpack(">BBHH", data[:6]), number, time.monotonic())

    def _serve(self, source, receive, send):
        size, data = {"tcp": 12, "rtu": 8, "ascii": 17}[self.framing], b""
        while not self._stop.is_set():
            if len(data) < size:
                if select.select([source], [], [], 0.02)[0]:
                    if not (more := receive(4096)):
                        return
                    data += more
                continue
            request, data = self._parse(data[:size]), data[size:]
            self.requests.append(request)
            reply = (self.faults.pop(0) if self.faults else _Device.answer)(self, request)
            for piece in reply if isinstance(reply, list) else [reply] if reply else []:
                if isinstance(reply, list):
                    time.sleep(0.002)
                self.replied.append(time.monotonic())
                send(piece)


class ModbusServer(_Device):
    """On a loopback port, with "tcp" or "rtu" framing. A fault that raises OSError drops the connection."""

    def __init__(self, units, framing="tcp", port=0):
        super().__init__(units, framing)
        self.accepted = self.connected = 0
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port = self._listener.getsockname()[1]
        protocol = "modbus-tcp" if framing == "tcp" else "modbus-rtu-tcp"
        self.device = {"protocol": protocol, "host": "127.0.0.1", "port": self.port}
        self._start(self._accept)

    def _accept(self):
        with self._listener:
            while not self._stop.is_set():
                if select.select([self._listener], [], [], 0.02)[0]:
                    self.accepted += 1
                    self.connected += 1
                    self._start(self._talk, self._listener.accept()[0])

    def _talk(self, peer):
        with peer, contextlib.suppress(OSError):
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._serve(peer, peer.recv, peer.sendall)
        self.connected -= 1


class ModbusPty(_Device):
    """On a pty that `link` points to, with "rtu" or "ascii" framing. Closing it unplugs the adapter."""

    def __init__(self, units, link, framing="rtu"):
        import tty

        super().__init__(units, framing)
        self._link = link
        self._ends = master, slave = os.openpty()
        tty.setraw(slave)
        link.symlink_to(os.ttyname(slave))
        self.device = {"protocol": f"modbus-{framing}", "port": str(link)}
        self._start(self._serve, master, lambda size: os.read(master, size), lambda data: os.write(master, data))

    def close(self):
        super().close()
        self._link.unlink()
        for end in self._ends:
            os.close(end)


@contextlib.contextmanager
def modbus_process(*, holding=None, input=None, unit_id=1, framing="tcp", port=0):
    """Serve words by address from another process. Yields the port."""
    order = json.dumps([holding or {}, input or {}, unit_id, framing, port])
    with subprocess.Popen(
        [sys.executable, __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            print(order, file=child.stdin, flush=True)
            yield int(child.stdout.readline())
        finally:
            child.kill()


if __name__ == "__main__":
    *tables, unit_id, framing, port = json.loads(sys.stdin.readline())
    served = Unit(*({int(address): word for address, word in table.items()} for table in tables))
    print(ModbusServer({unit_id: served}, framing, port).port, flush=True)
    sys.stdin.read()  # until the test ends, however it does
