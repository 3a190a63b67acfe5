"""From bytes to a signal's number. The expected values follow from the tables of EN 13757-3."""

import logging
import random

import pytest
from pytest import approx

from heatledger.config.protocols.mbus import POINTS, MBusAddress
from heatledger.config.units import parse_unit
from heatledger.daemon.demo.mbus_bus import answer, long_frame
from heatledger.drivers.mbus import codes
from heatledger.drivers.mbus.frames import Ack, Frame, Receiver, reset, select
from heatledger.drivers.mbus.points import Readout
from heatledger.drivers.mbus.telegram import decode
from support.mbus import kwh


def decoded(frame):
    (reply,) = Receiver().feed(frame)
    return decode(reply)


def readout(records, **header):
    return Readout([decoded(answer("01234567", 5, bytes.fromhex(records), **header))])


def seen(found, point="energy", unit="kWh", **keys):
    picked = (readout(found) if isinstance(found, str) else found).pick(
        MBusAddress.model_construct(point=point, unit=unit, **keys)
    )
    assert (picked.value != picked.value) == bool(picked.quality)
    return picked.quality.name.lower() if picked.quality else picked.value


@pytest.mark.parametrize(
    ("record", "point", "unit", "value"),
    [
        ("04 06 E1 10 00 00", "energy", "MWh", 4.321),
        ("04 0E E1 10 00 00", "energy", "GJ", 4.321),
        ("0E 03 12 90 78 56 34 12", "energy", "kWh", 123456789.012),
        ("07 00 00 00 00 00 00 01 00 00", "energy", "Wh", 2**40 / 1000),
        ("02 FB 01 E1 10", "energy", "GJ", 4321 * 3.6),
        ("02 FB 08 E1 10", "energy", "GJ", 432.1),
        ("02 FB 0D E1 10", "energy", "GJ", 4.321 * 4.1868),
        ("02 86 7D E1 10", "energy", "MWh", 4321),
        ("02 86 F4 3B E1 10", "energy", "kWh", 43.21),
        ("02 86 00 E1 10", "energy", "kWh", 4321),
        ("0D 06 C2 21 43", "energy", "kWh", 4321),
        ("0D 06 E2 E1 10", "energy", "kWh", 4321),
        ("02 FB 80 3C E1 10", "cooling_energy", "MWh", 432.1),
        ("03 14 E1 10 00", "volume", "l", 43210),
        ("01 FB 10 07", "volume", "m3", 700),
        ("02 1B E1 10", "mass", "t", 4.321),
        ("05 3B 00 00 C0 3F", "flow", "m3/h", 0.0015),
        ("02 44 E8 03", "flow", "m3/h", 60),
        ("02 4B E8 03", "flow", "m3/h", 3.6),
        ("02 53 E8 03", "mass_flow", "t/h", 1),
        ("02 2D FE FF", "power", "W", -200),
        ("0B 2D 34 12 F0", "power", "kW", -123.4),
        ("0D 2E D1 12", "power", "kW", -12),
        ("01 36 24", "power", "kW", 10),
        ("01 FB 31 24", "power", "MW", 10),
        ("0A 5A 13 07", "supply_temperature", "K", 344.45),
        ("01 5F 28", "return_temperature", "degF", 104),
        ("01 FB 5F 68", "return_temperature", "degC", 40),
        ("02 61 C4 09", "temperature_difference", "degC", 25),
        ("02 61 C4 09", "temperature_difference", "degF", 45),
        ("01 FB 63 2D", "temperature_difference", "K", 25),
        ("01 67 F8", "external_temperature", "degC", -8),
        ("01 6A 3C", "pressure", "MPa", 0.6),
    ],
)
def test_codings_and_units(record, point, unit, value):
    assert seen(record, point, unit) == approx(value, rel=1e-13)


def test_every_code_has_the_kind_of_its_point():
    for meaning in (*codes.PRIMARY.values(), *codes.EXTENDED.values(), *codes.FIXED.values()):
        assert parse_unit(meaning.unit).kind is POINTS[meaning.point]


@pytest.mark.parametrize(
    ("record", "quality"),
    [
        ("34 2B 00 00 00 00", "bad_status"),
        ("02 AB 18 10 00", "bad_status"),
        *((f"0A 2B 1{digit} 00", "no_value") for digit in "ABCDEF"),
        ("0A 2B FF FF", "no_value"),
        ("02 2B 00 80", "no_value"),
        ("05 2B 00 00 C0 7F", "no_value"),
        ("05 2B FF FF 7F 7F", "no_value"),
        ("00 2B", "no_value"),
        ("0D 2B 02 31 32", "no_value"),
        ("12 2B 10 00", "no_value"),
        ("42 2B 10 00", "no_value"),
        ("02 AB 28 10 00", "no_value"),
        ("02 AB 6F 10 00", "no_value"),
        ("02 AB FF 75 10 00", "no_value"),
        ("02 FD 2B 10 00", "no_value"),
    ],
)
def test_what_is_no_current_power_is_missing_and_spoils_nothing_else(record, quality):
    found = readout(record + kwh(7))
    assert [seen(found, "power", "W"), seen(found)] == [quality, 7]


@pytest.mark.parametrize(
    "before",
    [
        "2F 2F",
        "00 06",
        "34 06 09 00 00 00",
        "01 7B 09",
        "01 7C 02 6C 25 09",
        "01 FC 02 6C 25 74 09",
        "01 FC 74 02 6C 25 09",
        "0D 78 F0" + "04" * 16,
        "01 FF 86 01 09",
    ],
)
def test_other_records_are_stepped_over(before):
    assert seen(before + kwh(7) + "0F" + kwh(9)) == 7


def test_storage_tariff_and_subunit():
    found = readout("41 06 01  C1 01 06 02  81 20 06 03  81 80 10 06 04  81 C0 40 06 05  01 06 06  81 80 01 06 07")
    places = [{"storage": 1}, {"storage": 3}, {"tariff": 2}, {"tariff": 4}, {"subunit": 3}, {}, {"storage": 32}]
    assert [seen(found, **place) for place in places] == [1, 2, 3, 4, 5, 6, 7]


def test_records_that_differ_are_chosen_by_the_user_alone():
    assert seen(kwh(7) + "02 03 58 1B") == 7
    assert seen(kwh(7) + kwh(9)) == "no_value"
    assert [seen(kwh(7) + kwh(9), occurrence=n) for n in (1, 2, 3)] == [7, 9, "no_value"]
    assert [seen("31 06 00" + kwh(9), occurrence=n) for n in (1, 2)] == ["bad_status", 9]
    assert seen(kwh(9), occurrence=1) == "no_value"
    assert [seen(kwh(7) + "01 86 3B 09", vife=vife) for vife in (None, "3B")] == ["no_value", 9]


def test_where_cooling_is_found():
    assert seen(kwh(7), "cooling_energy") == "no_value"
    assert seen("01 86 3C 09") == "no_value"
    assert seen(readout(kwh(7), medium=0x0A), "cooling_energy") == 7
    assert seen(kwh(7) + "81 10 06 09", "cooling_energy", tariff=1) == 9
    assert seen("01 86 3C 07 81 10 06 09", "cooling_energy", tariff=1) == "no_value"
    assert seen(kwh(7) + kwh(9), "cooling_energy", occurrence=2) == 9
    assert seen(kwh(7) + "01 86 FF 02 09", "cooling_energy", vife="FF 02") == 9


@pytest.mark.parametrize(
    ("supply", "back", "header", "expected"),
    [
        (70, 40, {"status": 0x10}, [70, 40, 5]),
        (0, -5, {}, [0, -5, 5]),
        (0, 40, {"status": 0x10}, ["out_of_range", 40, "out_of_range"]),
        (0, 0, {}, ["out_of_range"] * 3),
        (243, 243, {}, ["out_of_range"] * 3),
        (243, 90, {"medium": 5}, [243, 90, 5]),
        (70, -273, {}, [70, "out_of_range", "out_of_range"]),
    ],
)
def test_failed_thermometers(supply, back, header, expected):
    supply, back = (value.to_bytes(2, "little", signed=True).hex() for value in (supply, back))
    found = readout(f"02 5B {supply} 02 5F {back} 01 63 05", **header)
    points = ("supply_temperature", "return_temperature", "temperature_difference")
    assert [seen(found, point, "degC") for point in points] == expected


def test_scale_offset_and_no_value():
    assert seen(kwh(7000), unit="MWh", scale=2, offset=1) == 15
    assert seen("0A 2D 99 99", "power", "kW", no_value=(9999,), scale=2) == "no_value"
    assert seen("0A 2D 99 99", "power", "kW", no_value=(999.9,)) == "no_value"
    assert seen("02 2D FF FF", "power", "kW", no_value=(0xFFFF,)) == "no_value"


def fixed(status, units, counters):
    return Readout([decoded(long_frame(bytes.fromhex(f"08 05 73 67 45 23 01 0A {status} {units} {counters}")))])


def test_the_fixed_structure():
    found = fixed("00", "06 6A", "21 43 00 00 50 00 00 00")
    assert (found.first.id, found.first.medium) == ("01234567", 4)
    assert [seen(found), seen(found, "volume", "m3")] == [43210, 0.5]
    binary = fixed("01", "0E 7E", "21 43 00 00 50 00 00 00")
    assert [seen(binary, unit="MJ"), seen(binary, unit="MJ", storage=1), binary.status] == [0x4321, 0x50, 0]
    for status, units in (("02", "06 6A"), ("80", "06 6A"), ("00", "C6 AA")):
        assert seen(fixed(status, units, "21 43 00 00 50 00 00 00")) == "no_value"


@pytest.mark.parametrize(
    ("records", "signature", "is_encrypted"),
    [
        (kwh(7), 0x0510, True),
        (kwh(7), 0x0208, True),
        (kwh(7) + "04 06", 0x1B10, True),
        ("2F 2F" + kwh(7), 0x0510, False),
        (kwh(7), 0x0500, False),
        (kwh(7), 0xFFFF, False),
    ],
)
def test_encryption_is_named(records, signature, is_encrypted):
    found = readout(records, signature=signature)
    assert ("encrypted" in (found.flaw or ""), seen(found)) == (is_encrypted, "no_value" if is_encrypted else 7)


def test_a_record_that_is_cut_short_gives_no_number():
    found = readout("01 2B 09 04 06 01 02")
    assert [seen(found, "power", "W"), seen(found)] == [9, "no_value"]
    assert "cannot be decoded" in found.flaw


@pytest.mark.parametrize("before", ["", "FD FE A5", "68", "10", "68 68", "68 FF FF 68", "68 15 15 68 08 05 72 E5"])
@pytest.mark.parametrize("piece", [1, 7, 300])
def test_a_frame_is_found_behind_echoes_and_stray_bytes(before, piece):
    frame = answer("01234567", 5, bytes.fromhex(kwh(0xE5166810)))
    stream = reset(0xA5) + select("E5E5E5E5") + bytes.fromhex(before) + frame + b"\xe5"
    receiver = Receiver()
    replies = [reply for at in range(0, len(stream), piece) for reply in receiver.feed(stream[at : at + piece])]
    found = replies + receiver.finish()
    assert found[0] == Frame(5, 0x72, frame[7:-2])
    assert found[1:] == ([] if before == "68 FF FF 68" else [Ack()])


def test_no_flipped_bit_passes():
    frame = answer("01234567", 5, bytes.fromhex(kwh(7)))
    for bit in range(8 * len(frame)):
        receiver = Receiver()
        replies = receiver.feed((int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))) + receiver.finish()
        assert not any(isinstance(reply, Frame) for reply in replies)


@pytest.mark.parametrize("seed", range(3))
def test_fuzz(seed):
    chance = random.Random(seed)
    sound = bytes.fromhex(kwh(7) + "0C 13 01 02 03 04 05 5B 00 00 8C 42 0A 5E 00 04 02 61 10 00 0D FB 80 3C C1 12 1F")
    numbers = 0
    for _ in range(700):
        content = bytearray(sound if chance.random() < 0.7 else chance.randbytes(chance.randrange(1, 200)))
        for _ in range(chance.randrange(5)):
            content[chance.randrange(len(content))] = chance.randrange(256)
        frame = answer("01234567", 5, bytes(content), status=chance.randrange(256))
        if chance.random() < 0.2:
            ci = chance.choice([0x70, 0x72, 0x73, chance.randrange(256)])
            frame = long_frame(bytes([8, 5, ci]) + chance.randbytes(chance.choice([0, 5, 16, 16, 40])))
        receiver = Receiver()
        noise = bytes(chance.choices(b"\x68\x10\xe5\x16\x03\xff", k=chance.randrange(8)))
        (reply,) = (each for each in receiver.feed(noise + frame) + receiver.finish() if isinstance(each, Frame))
        found = Readout([decode(reply)])
        for point, kind in POINTS.items():
            value = seen(found, point, kind.value[0])
            numbers += not isinstance(value, str)
            assert isinstance(value, str) or abs(value) < 1e30
    assert numbers > 500


def test_pymeterbus_agrees_on_ordinary_records():
    level = logging.root.level
    meterbus = pytest.importorskip("meterbus")
    logging.root.setLevel(level)  # its import changes it
    chance = random.Random(1)
    units = {"Wh": "Wh", "J": "J", "m^3": "m3", "kg": "kg", "W": "W", "J/h": "J/h", "kg/h": "kg/h", "C": "degC"}
    units |= {"m^3/h": "m3/h", "m^3/min": "m3/min", "m^3/s": "m3/s", "K": "K", "bar": "bar"}
    for vif in codes.PRIMARY:
        dif, data = chance.choice([(0x02, chance.randbytes(2)), (0x04, chance.randbytes(4)), (0x0B, b"\x56\x34\x12")])
        frame = answer("01234567", 5, bytes([dif, vif]) + data)
        (theirs,) = meterbus.load(frame).records
        (ours,) = decoded(frame).records
        in_si = parse_unit(units[theirs.unit]).to_si(float(theirs.value))
        assert parse_unit(ours.meaning.unit).to_si(ours.value) == approx(in_si, rel=1e-9), hex(vif)
