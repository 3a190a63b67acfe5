"""Other programs that poll the same devices once a second. Each returns its share of a core, in per cent."""

import asyncio
import re
import shutil
import time

import numpy as np
from pymodbus.client import AsyncModbusTcpClient

from . import plants
from .devices import FRAMES
from .processes import core_percent, running
from .results import agree, show

VALUES = plants.NODES_PER_DEVICE * len(plants.SIGNALS)
_WARM_UP = 3


def _nearest_served(ports, devices, places, values):
    served = plants.polled(FRAMES, len(ports) * plants.NODES_PER_DEVICE).reshape(FRAMES, len(ports), VALUES)
    candidates = served[:, devices, places]
    return np.take_along_axis(candidates, np.abs(candidates - values).argmin(axis=0)[None], axis=0)[0]


def _collectd_settings(folder, ports):
    yield f'BaseDir "{folder}"\nPIDFile "{folder}/collectd.pid"\nHostname "bench"\nInterval 1'
    yield 'LoadPlugin modbus\nLoadPlugin csv\n<Plugin csv>\nDataDir "stdout"\n</Plugin>\n<Plugin modbus>'
    for place in range(VALUES):
        yield f'<Data "v{place}">\nRegisterBase {2 * place}\nRegisterType Float'
        yield f'Type gauge\nInstance "{place}"\n</Data>'
    collect = "\n".join(f'Collect "v{place}"' for place in range(VALUES))
    for number, port in enumerate(ports):
        yield f'<Host "plc{number}">\nAddress "127.0.0.1"\nPort "{port}"\n<Slave 1>\n{collect}\n</Slave>\n</Host>'
    yield "</Plugin>\n"


def collectd(folder, ports, seconds):
    program = shutil.which("collectd") or shutil.which("collectd", path="/usr/sbin")
    if not program:
        raise SystemExit("collectd is not installed (Debian packages collectd-core and libmodbus5)")
    settings, output = folder / "collectd.conf", folder / "collectd.out"
    settings.write_text("\n".join(_collectd_settings(folder, ports)))
    command, log = [program, "-f", "-C", settings], folder / "collectd.log"
    with output.open("w") as out, log.open("w") as err, running(command, stdout=out, stderr=err) as process:
        time.sleep(_WARM_UP)
        started, share = time.time(), core_percent(process.pid, seconds)
    found = re.findall(r"PUTVAL plc(\d+)/\S+/gauge-(\d+) \S+ ([\d.]+):(\S+)\n", output.read_text())
    if not found:
        raise SystemExit(f"collectd read nothing: {log.read_text()[:1000]}")
    devices, places, times, values = np.array(found, float).T
    agree("collectd's values", values, _nearest_served(ports, devices.astype(int), places.astype(int), values), 1e-5)
    delivered = np.count_nonzero((times >= started) & (times < started + seconds)) / (seconds * len(ports) * VALUES)
    show("collectd", f"{share:.1f} % of a core, for {delivered:.1%} of the values")
    return share


async def _pymodbus(ports, seconds):
    async def read(client):
        reply = await client.read_holding_registers(0, count=2 * VALUES)
        return client.convert_from_registers(reply.registers, client.DATATYPE.FLOAT32)

    clients = [AsyncModbusTcpClient("127.0.0.1", port=port) for port in ports]
    await asyncio.gather(*(client.connect() for client in clients))
    started, before = time.monotonic(), time.process_time()
    for cycle in range(1, seconds + 1):
        values = await asyncio.gather(*map(read, clients))
        await asyncio.sleep(started + cycle - time.monotonic())
    share = 100 * (time.process_time() - before) / seconds
    for client in clients:
        client.close()
    return share, np.ravel(values)


def pymodbus(ports, seconds):
    share, values = asyncio.run(_pymodbus(ports, seconds))
    agree("pymodbus's values", values, _nearest_served(ports, *np.divmod(np.arange(len(values)), VALUES), values), 0)
    show("a bare pymodbus loop", f"{share:.1f} % of a core")
    return share
