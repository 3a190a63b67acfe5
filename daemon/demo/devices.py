"""The simulated devices, as servers on loopback, in a process of their own.

It says when they are ready, is then told the time from which the incidents count, and runs until its input ends.
"""

import asyncio
import json
import logging
import math
import struct
import sys
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AsyncExitStack

import numpy as np
from asyncua import ua
from asyncua.server.server import Server
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from ..calendar import now_ms
from ..child import KEYBOARD_SIGNALS, on_signals, private_input
from . import mbus_bus
from .boiler_house import truth_at
from .customers import CUSTOMERS
from .instruments import INSTRUMENTS, read

_HOST = "127.0.0.1"
_OPEN_CIRCUIT = 0x7FFF

Show = Callable[[int | str, float], Awaitable[object]]
"""Puts a reading in its place."""


def _float32(value: float) -> list[int]:
    return list(struct.unpack(">HH", struct.pack(">f", value)))


def _hundredths(value: float) -> list[int]:
    return [_OPEN_CIRCUIT if math.isnan(value) else round(100 * value)]


async def _modbus(stack: AsyncExitStack, port: int, framer: FramerType, encode: Callable[[float], list[int]]) -> Show:
    device = SimDevice(1, [SimData(0, count=16, datatype=DataType.REGISTERS)])
    server = ModbusTcpServer([device], framer=framer, address=(_HOST, port))
    await server.serve_forever(background=True)
    stack.push_async_callback(server.shutdown)
    return lambda place, value: server.async_setValues(1, 16, int(place), encode(value))


async def _opcua(stack: AsyncExitStack, port: int) -> Show:
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://{_HOST}:{port}")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    server.allow_remote_admin(False)
    index = await server.register_namespace("urn:heatledger:demo")
    variables = {
        place: await server.nodes.objects.add_variable(f"ns={index};s={place}", f"{index}:{place}", math.nan)
        for device, place, *_ in INSTRUMENTS.values()
        if device == "dcs"
    }
    await stack.enter_async_context(server)
    return lambda place, value: variables[place].write_value(value)


async def _mbus(stack: AsyncExitStack, port: int) -> Show:
    values: dict[int | str, dict[str, float]] = {name: {} for name in CUSTOMERS}
    meters = [mbus_bus.Meter(one.meter_id, one.address, values[name].copy) for name, one in CUSTOMERS.items()]
    await stack.enter_async_context(mbus_bus.serve(meters, port))

    async def show(customer: int | str, kwh: float) -> None:
        values[customer]["energy"] = kwh

    return show


async def _serve(ports: Mapping[str, int]) -> None:
    async with AsyncExitStack() as stack:
        devices = {
            "plc": await _modbus(stack, ports["plc"], FramerType.SOCKET, _float32),
            "substation": await _modbus(stack, ports["substation"], FramerType.RTU, _hundredths),
            "dcs": await _opcua(stack, ports["dcs"]),
            "mbus": await _mbus(stack, ports["mbus"]),
        }
        random = np.random.default_rng()
        start = 0

        async def measure() -> None:
            now = now_ms()
            for name, values in read(truth_at(np.array([now]), start or now), random).items():
                await devices[INSTRUMENTS[name].device](INSTRUMENTS[name].place, float(values[0]))

        told = private_input()

        def listen() -> None:
            nonlocal start
            for line in told:
                start = int(line)

        await measure()
        print("ready", flush=True)
        ended = asyncio.create_task(asyncio.to_thread(listen))
        while not ended.done():
            # Halfway between the daemon's polls, so that none of them sees half of an update.
            await asyncio.wait([ended], timeout=1 - (time.time() + 0.5) % 1)
            await measure()


if __name__ == "__main__":
    on_signals(KEYBOARD_SIGNALS, None)
    logging.disable(logging.ERROR)
    asyncio.run(_serve(json.loads(sys.argv[1])))
