"""Adapters, gateways, routers and devices that bend the protocol."""

import asyncio
import struct
import time
from dataclasses import replace

import pytest

from support.field import seen, validated
from support.modbus import ModbusPty, ModbusServer, Unit, crc, registers

WORDS = registers({0: 70.0, 10: 40.0})
TWO_BLOCKS = [{"holding": 0, "type": "float32"}, {"holding": 10, "type": "float32"}]


def answer(mock, request):
    return mock.answer(request)


def request_frame(request):
    body = struct.pack(">BBHH", request.unit, request.function, request.start, request.count)
    return body + crc(body)


@pytest.mark.parametrize("in_pieces", [False, True])
async def test_an_echo_is_passed_over_at_any_address(bench, tmp_path, in_pieces):
    def echo(mock, request):
        sent = request_frame(request) + mock.answer(request)
        return [bytes([byte]) for byte in sent] if in_pieces else sent

    # Unit 4's request for the one register 0x2B0 begins with a whole reply, checksum and all.
    assert crc(bytes.fromhex("04 03 02 B0 00"))[0] == 1
    places = [(0x2B0, "uint16"), (0, "uint32"), (768, "uint32"), (1000, "uint16"), (1024, "uint32"), (2048, "uint64")]
    with ModbusPty({4: Unit()}, tmp_path / "tty") as mock:
        mock.faults += [echo] * len(places)
        for address, type in places:
            mock.units[4].holding = registers({address: 1234}, type)
            poll = await bench.open(mock.device, [{"holding": address, "type": type}], unit_id=4, baud=115_200).read()
            assert (seen(poll), poll.error) == ([1234], None)


async def test_a_true_reply_that_begins_like_its_request_is_read(bench):
    assert crc(bytes.fromhex("01 03 04 00 00 02"))[0] == 0xC5
    with ModbusServer({1: Unit(registers({1024: 0x02C5}, "uint32"))}, "rtu") as mock:
        poller = bench.open(mock.device, [{"holding": 1024, "type": "uint32"}], timeout="0.1 s", quiet_time="0 s")
        await bench.recover(poller, [0x02C5])


async def test_a_late_reply_under_a_new_number_is_not_taken_for_the_next_block(bench):
    def hold_back(mock, request):
        mock.faults.append(lambda mock, following: mock.answer(replace(request, number=following.number)))

    with ModbusServer({1: Unit(WORDS)}) as mock:
        mock.faults.append(hold_back)
        poller = bench.open(mock.device, TWO_BLOCKS, timeout="0.2 s")
        assert seen(await poller.read()) == ["no_reply", 40]
        await bench.recover(poller, [70, 40])


@pytest.mark.parametrize("failure", [None, b"\x83\x0b"], ids=["our timeout", "the gateway's timeout"])
async def test_quiet_time_holds_for_modbus_tcp(bench, failure):
    with ModbusServer({1: Unit(WORDS)}) as mock:
        mock.faults.append(lambda mock, request: failure and mock.frame(request, failure))
        started = time.monotonic()
        await bench.read(mock.device, TWO_BLOCKS, timeout="0.1 s", quiet_time="0.25 s")
        assert mock.requests[1].time - started >= 0.25


async def test_a_second_masters_reply_is_reported_and_not_booked(bench):
    def foreign_first(mock, request):
        return mock.frame(request, struct.pack(">BBf", 3, 4, 7.5)) + mock.answer(request)

    with ModbusServer({1: Unit(WORDS)}, "rtu") as mock:
        poller = bench.open(mock.device, TWO_BLOCKS)
        assert (await poller.read()).error is None
        for faults in ([foreign_first], [answer, foreign_first]):
            mock.faults += faults
            poll = await poller.read()
            assert seen(poll) == [70, 40]
            assert "second master" in poll.error
        mock.faults += [foreign_first] * 3
        assert seen(await poller.read()) == ["no_reply", 40]


async def test_a_late_reply_of_our_own_is_no_second_master(bench):
    def late(mock, request):
        mock.faults.append(lambda mock, following: mock.answer(request) + mock.answer(following))

    with ModbusServer({1: Unit(WORDS)}, "rtu") as mock:
        mock.faults.append(late)
        poller = bench.open(mock.device, TWO_BLOCKS, timeout="0.2 s", quiet_time="0 s")
        await poller.read()
        assert (await poller.read()).error is None


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
async def test_a_forgotten_idle_connection_costs_no_reading(bench, monkeypatch, framing):
    monkeypatch.setattr("heatledger.drivers.modbus.line.LONG_IDLE", 0.05)
    with ModbusServer({1: Unit(WORDS)}, framing) as mock:
        poller = bench.open(mock.device, TWO_BLOCKS, timeout="0.2 s", quiet_time="0 s")
        await poller.read()
        mock.faults += [lambda mock, request: mock.answer(request) if mock.accepted > 1 else None] * 9
        await asyncio.sleep(0.06)
        assert seen(await poller.read()) == [70, 40]


async def test_pause_also_precedes_the_first_request(bench):
    with ModbusServer({1: Unit(WORDS)}) as mock:
        started = time.monotonic()
        assert await bench.read(mock.device, TWO_BLOCKS[:1], pause="0.1 s") == [70]
        assert mock.requests[0].time - started >= 0.1


LAPSES = {
    "unit_id": lambda frame: frame[:6] + b"\0" + frame[7:],
    "length": lambda frame: frame[:5] + b"\6" + frame[6:],
    "extra_registers": lambda frame: frame[:5] + b"\x0b" + frame[6:8] + b"\x08" + frame[9:] + bytes(4),
    "stray_bytes": lambda frame: b"\xff" + frame,
}


@pytest.mark.parametrize("lapse", LAPSES)
async def test_a_lapse_is_refused_until_the_key_that_the_message_names_is_set(bench, lapse):
    with ModbusServer({1: Unit(WORDS)}) as mock:
        mock.faults += [lambda mock, request: LAPSES[lapse](mock.answer(request))] * 9
        strict = bench.open(mock.device, TWO_BLOCKS[:1], timeout="0.2 s")
        poll = await strict.read()
        assert seen(poll) in (["no_reply"], ["offline"])
        assert f"'tolerate: {lapse}'" in poll.error
        await strict.close()
        assert await bench.read(mock.device, TWO_BLOCKS, tolerate=lapse) == [70, 40]


def test_an_rtu_reply_is_never_tolerated():
    with pytest.raises(ValueError, match="only for modbus-tcp"):
        validated({"protocol": "modbus-rtu-tcp", "host": "127.0.0.1", "tolerate": "unit_id"}, [])
