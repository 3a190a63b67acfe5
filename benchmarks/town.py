"""A town's heat meters: their site file, what they truly count, their messages, and a ledger of their past."""

import json
import multiprocessing
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import numpy as np
from paho.mqtt import client as mqtt

from heatledger.calc.plant.readings import Readings
from heatledger.calc.states import Quality
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.metering.booking import Bookkeeper
from support.sites import write_site

from . import plants
from .commands import START_MS
from .devices import FRAMES

REPORTS_EVERY_S = 900
_SETTLED_EVERY_MS = 300_000
_SIZE = ("page_count", "freelist_count", "page_size")


def write_town(folder, count, broker_port, source_ports=(), period_s=1, **sections):
    """With `source_ports`, two orifice nodes are polled by Modbus, and a balance gives the network's loss."""
    folder.mkdir(exist_ok=True)
    (folder / "meters.csv").write_text("Meter\n" + "".join(f"{number}\n" for number in range(count)))
    site = plants.site(2 if source_ports else 0, source_ports, period=f"{period_s} s") | sections
    site["devices"]["broker"] = {"protocol": "mqtt", "host": "127.0.0.1", "port": broker_port, "period": "15 min"}
    register = {"device": "broker", "topic": "heat/{Meter}", "key": "total_kwh", "time_key": "timestamp"}
    register |= {"unit": "kWh", "accuracy": "3 %", "max_power": "500 kW"}
    house = {"house {Meter}": {"scheme": "heat-meter", "heat_register": register}}
    site["lists"] = {"houses": {"file": "meters.csv", "circuits": house}}
    if source_ports:
        site["circuits"]["loss"] = {"scheme": "balance", "add": "circuit-0", "subtract": {"list": "houses"}}
    return write_site(folder / "site.yaml", site)


def total_kwh(meters, seconds):
    """What the registers show. Each house draws 2 to 8 kW, which swings by a third in the course of a day."""
    hours = (seconds - START_MS / 1000) / 3600
    swing = 8 / (2 * np.pi) * np.sin(2 * np.pi * hours / 24 + meters)
    return np.round(10_000 + 7 * meters + (2 + meters % 61 / 10) * (hours + swing), 3)


def reporting(count, second):
    """The meters that report in a second. They take their turns evenly."""
    return np.arange(second % REPORTS_EVERY_S, count, REPORTS_EVERY_S)


def record_past(data, compiled, count, start, stop, measured):
    """Book the cycles of a period as the daemon does, without waiting for them.

    Returns the bytes by which the ledger grew in the hour `measured`. The other hours are settled only once.
    """
    signals, period = compiled.plant.signals, compiled.settings.period_ms
    place = {name: column for column, name in enumerate(signals.measured)}
    registers = np.array([place[f"house {number}.heat_register"] for number in range(count)])
    polled = [
        place[name]
        for node in range(2)
        for key in plants.SIGNALS
        if (name := f"{plants.node_name(node)}.{key}") in place
    ]
    frames = plants.polled(FRAMES, 2).reshape(FRAMES, -1)[:, : len(polled)]
    tracker = compiled.tracker()
    sizes = {}
    with Ledger(data, write=True) as ledger:
        with ledger.writing():
            keeper = Bookkeeper(ledger, compiled, start, "run")
        for first in range(start, stop, _SETTLED_EVERY_MS):
            with ledger.writing():
                for now in range(first, min(first + _SETTLED_EVERY_MS, stop), period):
                    sample = Readings.of(np.array([now]), np.full((1, len(place)), np.nan), Quality.REPEATED)
                    for second in range((now - period) // 1000 + 1, now // 1000 + 1):
                        meters = reporting(count, second)
                        sample.values[0, registers[meters]] = total_kwh(meters, second)
                    sample.values[0, polled] = frames[now // 1000 % FRAMES]
                    sample.quality[~np.isnan(sample.values)] = Quality.GOOD
                    standing = tracker.feed(sample)
                    if len(standing.durations):
                        keeper.book(standing.readings, standing.durations, None, now)
                if measured.start <= now + period <= measured.stop or now + period >= stop:
                    keeper.close_all_but(compiled.calendar.hour(now - period), now, now)
            pages, free, size = (ledger.db.execute(f"PRAGMA {name}").fetchone()[0] for name in _SIZE)
            sizes[now + period] = (pages - free) * size
    return sizes[measured.stop] - sizes[measured.start]


def _publish(port, count, shift, pipe):
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.loop_start()
    first = second = int(time.time()) - shift + 1
    last = None
    while not pipe.poll(max(0, second + shift - time.time())):
        stamp = datetime.fromtimestamp(second, UTC).isoformat()
        meters = reporting(count, second)
        for meter, total in zip(meters.tolist(), total_kwh(meters, second).tolist(), strict=True):
            # As wmbusmeters sends it.
            body = {"media": "heat", "id": f"{meter:08d}", "total_kwh": total, "total_volume_m3": 1302.57}
            body |= {"t1_temperature_c": 71.3, "t2_temperature_c": 42.8, "status": "OK", "timestamp": stamp}
            last = client.publish(f"heat/{meter}", json.dumps(body), qos=1)
        second += 1
    if last:
        last.wait_for_publish(10)
    client.disconnect()
    client.loop_stop()
    pipe.send(range(first, second))


@contextmanager
def publishing(port, count, shift):
    """In another process, by a clock that is `shift` seconds behind. The list that it yields gets those seconds."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_publish, args=(port, count, shift, theirs))
    process.start()
    seconds = []
    with ours, theirs:
        try:
            yield seconds
        finally:
            ours.send("stop")
            seconds += ours.recv() if ours.poll(30) else ()
    process.join()
