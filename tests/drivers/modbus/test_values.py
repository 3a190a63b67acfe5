"""From registers to readings: types, orders, markers, further registers, profiles and the planning of reads."""

import pytest

from support.field import seen
from support.modbus import ModbusServer, Unit, dump, registers


@pytest.fixture(scope="module")
def server():
    with ModbusServer({}) as server:
        yield server


@pytest.fixture
def read(bench, server):
    """Reads signals from holding registers given as words by address, or as hexadecimal text from address 0."""

    async def read(words, *signals, **settings):
        server.units[1] = Unit(dump({0: words}) if isinstance(words, str) else words)
        server.requests.clear()
        return await bench.read(server.device, signals, **settings)

    return read


def at(address, type="float32", **more):
    return {"holding": address, "type": type, **more}


def close_to(expected):
    return expected if isinstance(expected, str) else pytest.approx(expected, rel=1e-12)


def asked(server):
    return [(request.start, request.count) for request in server.requests]


# The words in the orders ABCD, CDAB, BADC and DCBA.
CODINGS = [
    ("int16", -292, "FEDC, FEDC, DCFE, DCFE"),
    ("uint16", 0xFEDC, "FEDC, FEDC, DCFE, DCFE"),
    ("int32", -0x01234568, "FEDC BA98, BA98 FEDC, DCFE 98BA, 98BA DCFE"),
    ("uint32", 0xFEDCBA98, "FEDC BA98, BA98 FEDC, DCFE 98BA, 98BA DCFE"),
    ("float32", 123456.0, "47F1 2000, 2000 47F1, F147 0020, 0020 F147"),
    ("int64", -0x0123456789AC, "FFFF FEDC BA98 7654, 7654 BA98 FEDC FFFF, FFFF DCFE 98BA 5476, 5476 98BA DCFE FFFF"),
    ("uint64", 0x123456789ABCDE, "0012 3456 789A BCDE, BCDE 789A 3456 0012, 1200 5634 9A78 DEBC, DEBC 9A78 5634 1200"),
    ("float64", 123456789.0, "419D 6F34 5400 0000, 0000 5400 6F34 419D, 9D41 346F 0054 0000, 0000 0054 346F 9D41"),
]
ORDERS = ["ABCD", "CDAB", "BADC", "DCBA"]


async def test_every_type_in_every_order_in_one_read(read, server):
    words, signals, expected = [], [], []
    for type, number, codings in CODINGS:
        for order, coding in zip(ORDERS, codings.split(","), strict=True):
            signals.append(at(len(words), type, order=order))
            words += coding.split()
            expected.append(number)
    assert await read(" ".join(words), *signals) == expected
    assert asked(server) == [(0, 80)]


async def test_the_devices_order_and_address_base_reach_every_register(read):
    signals = at(1, status={"holding": 5}), at(3, order="ABCD")
    assert await read("0000 428C 4220 0000 0000", *signals, order="CDAB", address_base=1) == [70, 40]


async def test_holding_and_input_registers_are_different_tables(bench, server):
    server.units[1] = Unit(registers({0: 1.0}), registers({0: 2.0}))
    assert await bench.read(server.device, [{"input": 0, "type": "float32"}, at(0)]) == [2, 1]


async def test_bits_bytes_scale_and_offset(read):
    signals = [at(0, "uint16", bits=bits) for bits in (0, 1, 15, [8, 15], [0, 7])]
    signals += [at(0, "uint32", bits=[12, 19]), at(1, "int16", scale=0.25, offset=-50)]
    assert await read("8355 01E0", *signals) == [1, 0, 1, 0x83, 0x55, 0x50, 70]


@pytest.mark.parametrize(
    ("words", "signal", "expected"),
    [
        ("8000", at(0, "int16", scale=0.1, offset=3276.8), "no_value"),
        ("8000", at(0, "int16", no_value=[]), -32768),
        ("8000 0000", at(0, "int32"), "no_value"),
        ("FFFF FFFF", at(0, "uint32", scale=0.001), "no_value"),
        ("FFFF FFFF FFFF FFFF", at(0, "uint64"), "no_value"),
        ("FFFF FFFF", at(0, "int32"), -1),
        ("FFFF FFFF", at(0, "int32", no_value=0xFFFFFFFF), "no_value"),
        ("FFFF", at(0, "uint16"), "no_value"),
        ("FFFF", at(0, "uint16", no_value=[]), 65535),
        ("FFFF", at(0, "uint16", bits=[0, 7]), 255),
        ("8000", at(0, "uint16"), 32768),
        ("7FFF", at(0, "int16"), "no_value"),
        ("7FFF FFFF", at(0, "int32"), "no_value"),
        ("7FFF FFFF", at(0, "uint32"), "no_value"),
        ("8000 0000", at(0, "uint32"), "no_value"),
        ("7FFF FFFF FFFF FFFF", at(0, "int64"), "no_value"),
        ("7FFF FFFF FFFF FFFE", at(0, "int64"), 2.0**63),
        ("1234", at(0, "bcd16"), 1234),
        ("5678 1234", at(0, "bcd32", order="CDAB"), 12345678),
        ("0012 3456 7890 1234", at(0, "bcd64"), 12345678901234),
        ("0012 3A00", at(0, "bcd32"), "no_value"),
        ("9999", at(0, "bcd16", no_value=9999), "no_value"),
        ("9999", at(0, "bcd16", no_value=0x9999), "no_value"),
        ("8000", at(0, "uint16", no_value=0x8000), "no_value"),
        ("D8F1", at(0, "int16", scale=0.1, no_value=-9999), "no_value"),
        ("FFFF FFFF", at(0), "no_value"),
        ("7FC0 0000", at(0), "no_value"),
        ("7F80 0001", at(0), "no_value"),
        ("FF80 0000", at(0), "no_value"),
        ("C479 F99A", at(0, no_value=-999.9), "no_value"),
        ("0000 4F80", at(0, order="CDAB", no_value=0x4F800000), "no_value"),
        ("0000 428C", at(0), "garbled"),
        ("7F00 428C", at(0), "garbled"),
        ("0000 0000", at(0), 0),
    ],
)
async def test_a_marker_or_a_senseless_float_spoils_only_its_own_signal(read, words, signal, expected):
    after = len(words.split())
    assert await read(words + " 428C 0000", signal, at(after)) == [expected, 70]


@pytest.mark.parametrize(
    ("word", "status", "expected"),
    [
        ("0000", {}, 0),
        ("F00C", {}, "bad_status"),
        ("0100", {"mask": 0xFF}, 0),
        ("0104", {"mask": 0xFF}, "bad_status"),
        ("0000", {"good": [0x80, 0xC0]}, "bad_status"),
        ("00C0", {"good": [0x80, 0xC0]}, 0),
        ("0008", {"bits": 3, "good": 1}, 0),
        ("0007", {"bits": 3, "good": 1}, "bad_status"),
    ],
)
async def test_a_status_word_overrules_a_plausible_zero(read, word, status, expected):
    assert await read(f"0000 0000 {word}", at(0, status={"holding": 2, **status})) == [expected]


async def test_a_value_whose_status_cannot_be_read_is_not_used(read):
    assert await read("428C 0000", at(0, status={"holding": 50}), at(0)) == ["refused", 70]


UNITS = {"unit": "kWh", "unit_code": {"holding": 1, "codes": {2: "kWh", 3: "MWh"}}}


@pytest.mark.parametrize(
    ("word", "keys", "expected"),
    [
        ("0002", {"exponent": {"holding": 1}}, 70500),
        ("FFFE", {"exponent": {"holding": 1}}, 7.05),
        ("0001", {"decimals": {"holding": 1}, "offset": 1}, 71.5),
        ("428C", {"decimals": {"holding": 1}}, "garbled"),
        ("0002", UNITS, 705),
        ("0003", UNITS, 705_000),
        ("0009", UNITS, "no_value"),
        ("0001", {"unit": "degC", "unit_code": {"holding": 1, "codes": {1: "degF"}}, "scale": 0.2}, 545 / 9),
    ],
)
async def test_scale_or_unit_from_another_register(read, word, keys, expected):
    assert await read(f"02C1 {word}", at(0, "uint16", **keys)) == [close_to(expected)]


@pytest.mark.parametrize(
    ("second", "part", "expected"),
    [
        ("3E80 0000", at(2), 100_000.25),
        ("0000 0003", at(2, "uint32", scale=1e9), 3_000_100_000),
        ("7FC0 0000", at(2), "no_value"),
        ("FFFF FFFF", at(2, "uint32"), "no_value"),
        ("0000 3E80", at(2), "garbled"),
    ],
)
async def test_a_total_in_two_parts(read, second, part, expected):
    assert await read(f"0001 86A0 {second}", at(0, "uint32", plus=part)) == [expected]


async def test_both_parts_of_a_total_come_in_one_reply(read, server):
    signals = at(0), at(2, "uint32", plus=at(4))
    assert await read("428C 0000 0000 0007 3F00 0000", *signals, max_registers=4) == [70, 7.5]
    assert asked(server) == [(0, 2), (2, 4)]


async def test_neighbours_are_merged_up_to_the_longest_reply_and_no_value_is_cut(read, server):
    values = {2 * number: number + 0.5 for number in range(100)}
    assert await read(registers(values), *map(at, reversed(values))) == list(reversed(values.values()))
    assert asked(server) == [(0, 124), (124, 76)]


async def test_no_read_spans_a_gap_unless_allowed(read, server):
    words = registers({0: 70.0, 2: 40.0, 6: 5.0})
    assert await read(words, at(0), at(2), at(6)) == [70, 40, 5]
    assert asked(server) == [(0, 4), (6, 2)]
    assert await read(words | {4: 0, 5: 0}, at(0), at(2), at(6), max_gap=2) == [70, 40, 5]
    assert asked(server) == [(0, 8)]


async def test_a_refused_long_read_names_the_setting_that_cures_it(bench, server):
    values = {0: 1.0, 2: 2.0, 4: 3.0, 10: 4.0}
    server.units[1] = Unit(registers(values), longest=5)
    poll = await bench.open(server.device, list(map(at, values))).read()
    assert seen(poll) == ["refused", "refused", "refused", 4]
    assert "holding 0-5 with exception 3" in poll.error
    assert "max_registers" in poll.error
    assert await bench.read(server.device, list(map(at, values)), max_registers=5) == [1, 2, 3, 4]


async def test_a_point_is_converted_to_the_signals_unit_and_keeps_its_status(read):
    words = dump({0: "0000 4148", 32: "0000 428C", 71: "0000"})
    signals = {"point": "flow", "unit": "l/h"}, {"point": "t1", "unit": "K"}
    assert await read(words, *signals, profile="tuf-2000m", address_base=1) == pytest.approx([12_500, 343.15])
    assert await read(words | {71: 0b1000}, *signals, profile="tuf-2000m") == pytest.approx(["bad_status", 343.15])


@pytest.mark.parametrize(("bit", "spoilt"), [(12, {"t1", "t2", "power"}), (15, {"ai3", "ai4", "ai5"})])
async def test_the_error_word_of_a_tuf_2000m_spoils_what_it_speaks_of(read, bit, spoilt):
    points = {"flow": "m3/h", "power": "kW", "t1": "K", "t2": "K", "ai3": "K", "ai4": "K", "ai5": "K"}
    signals = ({"point": point, "unit": unit} for point, unit in points.items())
    found = await read(dict.fromkeys(range(42), 0) | {71: 1 << bit}, *signals, profile="tuf-2000m")
    assert {point for point, value in zip(points, found, strict=True) if value == "bad_status"} == spoilt


@pytest.mark.parametrize(("code", "gigajoules"), [(5, 1e-7), (7, 0.1), (8, 100), (9, 4.1868e-7), (12, 418.68)])
async def test_a_multical_may_count_joules_or_calories(read, code, gigajoules):
    words = registers({20: 100.0}) | {92: code}
    assert await read(words, {"point": "heat", "unit": "GJ"}, profile="kamstrup-multical") == [close_to(gigajoules)]
