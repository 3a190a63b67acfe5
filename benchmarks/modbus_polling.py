"""Processor time of the Modbus driver: 50 TCP devices with 60 float32 values each, polled once a second.

The devices are the tests' mocks, on loopback in another process, whose time is not counted.
"""

import asyncio
import multiprocessing
import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.field import Bench, seen
from support.modbus import ModbusServer, Unit, registers

DEVICES, CYCLES = 50, 30
VALUES = {2 * number: number + 0.5 for number in range(60)}


def serve(pipe):
    pipe.send([ModbusServer({1: Unit(registers(VALUES))}).device for _ in range(DEVICES)])
    pipe.recv()


async def measure(devices):
    async with Bench() as bench:
        signals = [{"holding": address, "type": "float32"} for address in VALUES]
        pollers = [bench.open(device, signals) for device in devices]
        costs = []
        for _ in range(1 + CYCLES):
            started = time.process_time()
            await asyncio.sleep(1)
            polls = await asyncio.gather(*(poller.read() for poller in pollers))
            costs.append(time.process_time() - started)
            assert all(seen(poll) == list(VALUES.values()) for poll in polls)
    return costs[1:]  # the first cycle connects


if __name__ == "__main__":
    ours, theirs = multiprocessing.Pipe()
    multiprocessing.Process(target=serve, args=(theirs,), daemon=True).start()
    costs = asyncio.run(measure(ours.recv()))
    print(f"{statistics.mean(costs):.2%} of a core; a cycle: {1000 * min(costs):.1f} to {1000 * max(costs):.1f} ms")
