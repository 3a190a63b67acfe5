"""`heatledger probe` on an M-Bus."""

import asyncio
import json
import random

import pytest

from heatledger.config.load import site_from_text
from heatledger.daemon.cli.probe import probe
from heatledger.daemon.demo.mbus_bus import answer
from heatledger.daemon.errors import BadInput, Failure
from heatledger.daemon.probe import mbus_search
from heatledger.daemon.probe.mbus_listing import meter_json, meter_text, site_lines
from heatledger.daemon.probe.survey import survey
from heatledger.drivers.mbus.frames import Receiver
from heatledger.drivers.mbus.points import Readout
from heatledger.drivers.mbus.scan import Found
from heatledger.drivers.mbus.telegram import decode
from heatledger.drivers.polling import Unreachable
from support.command import heatledger
from support.machine import free_port
from support.mbus import Scripted, Wire, at_2400_baud, in_virtual_time, is_read, kwh

HEAD = "site: {name: A, timezone: UTC}\n"


async def scanned(bus, addresses=None):
    device = mbus_search.bus_at(f"127.0.0.1:{bus['port']}", None)
    return [found async for found in mbus_search.scan(device, mbus_search.plan(addresses, True, None), print)]


@in_virtual_time
async def test_a_scan_finds_every_meter_and_its_lines_read_them():
    wire = Wire(
        Scripted("00000017", 0, kwh(1) + "01 86 3C 02"),
        Scripted("12345678", 3, kwh(3) + "01 5B 46 01 63 05"),
        Scripted("12345679", 3, kwh(4), medium=0x0A),
        Scripted("12399999", 3, kwh(5) + kwh(6)),
        Scripted("99999999", 250, "01 2B 08 1F", kwh(7)),
        carry=lambda request, reply: [(0, request), *at_2400_baud(request, reply)],
    )
    async with wire.tcp() as bus:
        meters = await scanned(bus)
        site = site_from_text(HEAD + site_lines(meters)).site
        surveys = await survey(site, site.devices)
    assert [(found.device.address, found.readout and found.readout.first.id) for found in meters] == [
        *((0, "00000017"), (3, None), (250, "99999999")),
        *((None, "12345678"), (None, "12345679"), (None, "12399999")),
    ]
    assert {finding.name: finding.reading.value for each in surveys for finding in each.findings} == {
        "meter_00000017.heat_register": 1,
        "meter_00000017.cooling_register": 2,
        "meter_12345678.heat_register": 3,
        "meter_12345678_supply_temperature": 70,
        "meter_12345678_temperature_difference": 5,
        "meter_12345679.heat_register": 4,
        "meter_12399999.heat_register": 5,
        "meter_99999999.heat_register": 7,
        "meter_99999999_power": 0.008,
    }
    assert all(finding.reading.sound for each in surveys for finding in each.findings)
    assert (site.devices["meter_00000017"].id, site.devices["meter_99999999"].address) == ("00000017", 250)
    assert site.circuits["meter_12345679"].mode == "cooling"
    assert "occurrence: 1, unit: kWh, resolution: 1}  # one of several alike" in site_lines(meters)


@in_virtual_time
async def test_a_collision_that_passes_the_checksum_hides_no_meter():
    def carry(request, reply):
        is_collision = is_read(request) and all(meter.is_selected for meter in wire.meters)
        return [(0, answer("10000000", 0, bytes.fromhex(kwh(0))) if is_collision else reply)]

    wire = Wire(Scripted("11000000", 0, kwh(1)), Scripted("12000000", 0, kwh(2)), carry=carry)
    async with wire.tcp() as bus:
        assert [found.device.id for found in await scanned(bus, "none")] == ["11000000", "12000000"]


@in_virtual_time
async def test_a_line_that_answers_everything_is_not_searched():
    async with Wire(carry=lambda request, reply: [(0, b"\xfe")]).tcp() as bus:
        with pytest.raises(Unreachable, match="never quiet"):
            await scanned(bus, "none")


def test_any_meter_can_be_listed_and_its_lines_load():
    chance = random.Random(1)
    codes = ["06", "86 3B", "86 3C", "86 FF 02", "86 7F", "86 28", "0E", "13", "2B", "AB 3C", "44", "5B", "63", "FB 5B"]
    meters = []
    for _ in range(60):
        difs = chance.choices(["01", "01", "01", "09", "31", "11", "41", "81 10"], k=chance.randrange(1, 9))
        content = bytes.fromhex("".join(f"{dif} {chance.choice(codes)} {chance.randrange(256):02X}" for dif in difs))
        (frame,) = Receiver().feed(answer(f"{chance.randrange(50):08}", 1, content, medium=chance.choice([2, 4, 10])))
        meters.append(Found(mbus_search.bus_at(r"\\.\COM12", 300), Readout([decode(frame)])))
        assert meter_text(meters[-1]) and json.dumps(meter_json(meters[-1]), allow_nan=False)
    devices = site_from_text(HEAD + site_lines(meters)).site.devices
    assert [device.port for device in devices.values()] == [r"\\.\COM12"] * 60


async def test_the_command_scans_a_serial_port(tmp_path):
    async with Wire(Scripted("01234567", 5, kwh(4321) + "04 6D 00 00 00 00", status=4)).pty(tmp_path / "tty") as bus:
        options = ("--scan", "--addresses", "5", "--no-ids", "--timeout", "20")
        text = (await asyncio.to_thread(heatledger, "probe", bus["port"], *options)).stdout
    assert "address 5: meter 01234567 (SIM, heat)" in text
    assert "4321 kWh  point: energy, unit: kWh" in text
    assert "low power" in text
    assert site_from_text(HEAD + text[text.index("# 1 meter") :]).site.devices["meter_01234567"].address == 5


async def test_a_site_file_is_probed_browsed_and_scanned(tmp_path, capsys):
    path = tmp_path / "site.yaml"
    async with Wire(Scripted("01234567", 5, kwh(7) + kwh(9))).tcp() as bus:
        device = json.dumps(bus | {"address": 5, "timeout": "20 s"})
        path.write_text(HEAD + f"devices: {{a: {device}}}\nsignals: {{e: {{device: a, point: energy, unit: MWh}}}}")
        with pytest.raises(Failure, match="1 bad"):
            await asyncio.to_thread(probe, str(path))
        text = capsys.readouterr().out
        await asyncio.to_thread(probe, str(path), browse=True, as_json=True)
        browsed = json.loads(capsys.readouterr().out)["devices"]["a"]
        await asyncio.to_thread(probe, str(path), scan=True, addresses="5", no_ids=True, timeout="20 s", as_json=True)
    assert "The answer is from meter 01234567 (SIM, heat)." in text
    assert "hint: with 'point: energy, occurrence: 2, unit: kWh' it reads 9 kWh" in text
    assert [record["value"] for record in browsed["records"]] == [7, 9]
    assert json.loads(capsys.readouterr().out)["meters"] == [browsed]


def test_a_converter_that_is_off():
    with pytest.raises(Failure, match=r"no connection to 127\.0\.0\.1:\d+: refused"):
        probe(f"mbus-tcp://127.0.0.1:{free_port()}", scan=True)


@pytest.mark.parametrize(
    ("source", "arguments", "message"),
    [
        ("COM99", {}, "heatledger probe COM99 --scan"),
        ("COM99", {"scan": True, "baud": 5}, "'baud': should be greater"),
        ("COM99", {"scan": True, "addresses": "1-300"}, "within 0 to 250"),
        ("COM99", {"scan": True, "timeout": "soon"}, "such as '2 s'"),
        ("COM99", {"scan": True, "addresses": "none", "no_ids": True}, "nothing to scan"),
        ("localhost", {"scan": True, "baud": 2400}, "--baud is for a serial port"),
        ("mbus-tcp://127.0.0.1:x", {"scan": True}, "should be such as"),
        ("missing.yaml", {"scan": True}, "is no site file"),
        ("missing.yaml", {"baud": 2400}, "go with --scan"),
    ],
)
def test_bad_arguments(source, arguments, message):
    with pytest.raises(BadInput, match=message):
        probe(source, **arguments)
