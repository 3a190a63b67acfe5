"""The live cycle and the ledger, on M-Bus meters that share a slow bus."""

import asyncio

import pytest
from pytest import approx

from heatledger.daemon.demo.mbus_bus import Meter
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.metering.clock import Clock
from heatledger.daemon.metering.live import LiveMeter
from heatledger.daemon.metering.recorder import Recorder
from heatledger.drivers.field import Field
from support.booking import START, verifies
from support.mbus import Wire, in_virtual_time
from support.sites import archive, compile_site, events


class LoopClock(Clock):
    def monotonic(self):
        return asyncio.get_running_loop().time()

    def now(self):
        return START + round(1000 * self.monotonic())


def houses(bus, places):
    register = {"point": "energy", "unit": "MWh", "accuracy": "3 %", "max_power": "1 MW"}
    return {
        "site": {"name": "Mill Lane", "timezone": "UTC", "period": "1 min"},
        "devices": {name: bus | place for name, place in places.items()},
        "circuits": {name: {"scheme": "heat-meter", "heat_register": register | {"device": name}} for name in places},
    }


def drawing_100_kw(id, address, first_kwh=5000):
    return Meter(id, address, lambda: {"energy": first_kwh + LoopClock().monotonic() / 36})


async def meter_for(minutes, folder, site, at_minute=lambda minute, live: None):
    clock, compiled = LoopClock(), compile_site(site)
    with Ledger(folder, write=True) as ledger:
        ledger.db.execute("PRAGMA synchronous=OFF")
        recorder = Recorder(ledger, compiled, clock)
        live = LiveMeter(compiled, recorder, Field(clock.monotonic), clock)
        await live.start()
        while (minute := int(clock.monotonic() // 60)) < minutes:
            at_minute(minute, live)
            await live.cycle()
        await live.stop()
        recorder.commit()


@in_virtual_time
async def test_waiting_minutes_for_the_bus_is_no_fault(tmp_path):
    meters = [drawing_100_kw(f"{n:08}", n) for n in range(1, 9)]
    wire = Wire(*meters, carry=lambda request, reply: [(24, reply)])
    async with wire.tcp() as bus:
        site = houses(bus | {"timeout": "30 s"}, {f"h{n}": {"address": n} for n in range(1, 9)})
        await meter_for(130, tmp_path, site)
    second_hour = archive(tmp_path, site, name="h8")[0][1]
    assert (second_hour["energy_gj"], second_hour["estimated_gj"]) == approx((0.36, 0))
    assert wire.reads == 8 * 9
    assert events(tmp_path, "device", "circuit", "signal") == []


@pytest.mark.parametrize("key", ["address", "id"])
@in_virtual_time
async def test_a_change_of_meter_bills_neither_total(tmp_path, key):
    """The new meter shows 40 kWh more, which the house could well have drawn."""
    wire = Wire(drawing_100_kw("11111111", 5))
    async with wire.tcp() as bus:
        old, new = (houses(bus, {"main": {key: 5 if key == "address" else id}}) for id in ("11111111", "22222222"))

        def exchange(minute, live):
            if minute == 50:
                wire.meters = [drawing_100_kw("22222222", 5, first_kwh=5040)]
                if new != old:
                    live.reload(compile_site(new))

        await meter_for(125, tmp_path, old, exchange)
    unread_minutes = 15 if key == "address" else 6
    assert archive(tmp_path, new)[1]["energy_gj"] == approx(0.006 * (120 - unread_minutes))
    assert "22222222 answers in place of 11111111" in events(tmp_path, "device")[-1].text
    assert verifies(tmp_path) is True
