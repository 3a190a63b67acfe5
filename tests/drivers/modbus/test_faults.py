"""What lines and devices do wrong, played by mocks on raw sockets and ptys."""

import asyncio
import contextlib
import itertools
import random
import socket
import struct
import threading
import time
from dataclasses import replace

import pytest

from heatledger.drivers.modbus.connection import MAX_BYTES
from heatledger.drivers.modbus.decode import Decoder
from support.field import seen
from support.machine import free_port, wait_until
from support.modbus import ModbusPty, ModbusServer, Unit, registers

WORDS = registers({0: 70.0, 10: 40.0}) | dict.fromkeys((2, 3, 12, 13), 0)
TWO_BLOCKS = [{"holding": 0, "type": "float32"}, {"holding": 10, "type": "float32"}]
ONE_BLOCK = TWO_BLOCKS[:1]
HASTY = {"timeout": "0.05 s", "quiet_time": "0 s"}
"""For tests that hold however slow the mock is."""
PATIENT = {"timeout": "0.4 s", "quiet_time": "0 s"}
"""For those that need a timeout, and also a reply within it."""
EVERY_LINE = pytest.mark.parametrize("mock", ["tcp", "rtu-tcp", "rtu", "ascii"], indirect=True)


@pytest.fixture
def mock(request, tmp_path):
    kind, units = getattr(request, "param", "tcp"), {1: Unit(WORDS)}
    if kind.endswith("tcp"):
        mock = ModbusServer(units, kind.removesuffix("-tcp"))
    else:
        mock = ModbusPty(units, tmp_path / "tty", kind)
        mock.device["baud"] = 115_200
    with mock:
        yield mock


def silence(mock, request):
    return None


def exception(code):
    return lambda mock, request: mock.frame(request, bytes([request.function | 0x80, code]))


def late(mock, request):
    """The reply comes at the worst time: just ahead of that to the next request."""
    mock.faults.insert(0, lambda mock, following: [mock.answer(request), mock.answer(following)])


@EVERY_LINE
async def test_a_late_reply_is_not_taken_for_the_next_block(bench, mock):
    mock.faults.append(late)
    poller = bench.open(mock.device, TWO_BLOCKS, **PATIENT)
    assert seen(await poller.read()) == ["no_reply", 40]
    assert seen(await poller.read()) == [70, 40]


@pytest.mark.parametrize("mock", ["rtu-tcp", "rtu"], indirect=True)
async def test_the_reply_to_a_cancelled_read_is_not_taken_by_the_next_poller(bench, mock):
    mock.faults.append(late)
    first = bench.open(mock.device, ONE_BLOCK)
    reading = asyncio.create_task(first.read())
    await asyncio.to_thread(wait_until, lambda: mock.faults and mock.requests)
    reading.cancel()
    assert await bench.read(mock.device, TWO_BLOCKS[1:]) == [40]


@pytest.mark.parametrize("mock", ["tcp", "rtu-tcp", "ascii"], indirect=True)
async def test_no_mix_of_faults_books_a_value_under_another_signal(bench, mock):
    def slow(mock, request):
        time.sleep(0.025)
        return mock.answer(request)

    def slow_refusal(mock, request):
        time.sleep(0.015)
        return exception(4)(mock, request)

    def sound(mock, request):
        return mock.answer(request)

    values = {0: 1.0, 10: 2.0, 20: 3.0, 22: 4.0, 30: 5.0}
    mock.units[1] = Unit(dict.fromkeys(range(160), 0x4000) | registers(values))
    mock.faults += random.Random(1).choices([slow, slow_refusal, silence, exception(6), sound], [3, 1, 1, 1, 12], k=90)
    mock.device |= {"timeout": "0.01 s", "quiet_time": "0 s"}
    poller = bench.open(mock.device, [{"holding": address, "type": "float32"} for address in values])
    good = 0
    while mock.faults or not good:
        for got, expected in zip(seen(await bench.retry(poller)), values.values(), strict=True):
            assert isinstance(got, str) or got == expected
            good += got == expected


@EVERY_LINE
@pytest.mark.parametrize("count", [1, 4])
async def test_a_reply_of_another_length_is_rejected(bench, mock, count):
    mock.faults.append(lambda mock, request: mock.answer(replace(request, count=count)))
    poller = bench.open(mock.device, TWO_BLOCKS)
    poll = await poller.read()
    assert seen(poll) == ["no_reply", 40]
    if count == 4 and mock.framing == "tcp":
        assert poll.error.startswith("holding 0-1: the reply holds more registers than were asked for")
    else:
        assert poll.error == "the reply for holding 0-1 is not of the length or kind asked for"
    assert seen(await poller.read()) == [70, 40]


async def test_a_reply_from_the_other_table_or_with_a_false_byte_count_is_rejected(bench, mock):
    for pdu in ("04 04 428C 0000", "03 04 428C", "03 04 428C 0000 0000"):
        mock.faults.append(lambda mock, request, pdu=pdu: mock.frame(request, bytes.fromhex(pdu)))
        assert await bench.read(mock.device, ONE_BLOCK) == ["no_reply"]


@EVERY_LINE
async def test_a_reply_may_come_byte_by_byte(bench, mock):
    mock.faults.append(lambda mock, request: [bytes([byte]) for byte in mock.answer(request)])
    assert await bench.read(mock.device, ONE_BLOCK) == [70]


@pytest.mark.parametrize("mock", ["rtu", "ascii"], indirect=True)
async def test_noise_an_echo_and_another_units_reply_are_passed_over(bench, mock):
    mock.units[2] = Unit(registers({0: -1.0}))

    def crowded(mock, request):
        echo = mock.frame(request, struct.pack(">BHH", request.function, request.start, request.count))
        return [b"\x00\xff", echo, mock.answer(replace(request, unit=2)), mock.answer(request)]

    mock.faults += [crowded, crowded]
    assert await bench.read(mock.device, TWO_BLOCKS[::-1]) == [40, 70]


@pytest.mark.parametrize("mock", ["rtu", "ascii"], indirect=True)
async def test_a_reply_with_a_flipped_bit_is_garbled(bench, mock):
    def flipped(mock, request):
        frame = bytearray(mock.answer(request))
        frame[-5] ^= 1
        return bytes(frame)

    mock.faults.append(flipped)
    poller = bench.open(mock.device, ONE_BLOCK, **PATIENT)
    poll = await poller.read()
    assert seen(poll) == ["no_reply"]
    assert "garbled; check the protocol, baud rate, parity and wiring" in poll.error
    await bench.recover(poller, [70])


@pytest.mark.parametrize(
    ("mock", "sent", "message"),
    [
        ("tcp", b"HTTP/1.1 400 Bad Request\r\n\r\n", "not Modbus TCP; check 'protocol' and 'port'"),
        ("tcp", bytes.fromhex("0001 0000 FFFF 01 03"), "not Modbus TCP"),
        ("rtu-tcp", bytes(MAX_BYTES + 1), "more than 4096 bytes"),
        ("ascii", b":" + b"0" * MAX_BYTES, "more than 4096 bytes"),
    ],
    ids=["another protocol", "overlong frame", "flood", "endless line"],
    indirect=["mock"],
)
async def test_a_stream_that_is_no_reply_is_refused_at_once(bench, mock, sent, message):
    mock.faults.append(lambda mock, request: sent)
    poller = bench.open(mock.device, ONE_BLOCK)
    assert message in (await poller.read()).error
    await bench.recover(poller, [70])


async def test_a_busy_device_is_asked_once_more(bench, mock):
    mock.faults += [exception(6)] * 3
    poller = bench.open(mock.device, ONE_BLOCK)
    assert [seen(await poller.read()) for _ in range(2)] == [["no_reply"], [70]]


async def test_a_gateway_that_reports_its_unit_silent_counts_as_silence(bench, mock):
    mock.faults.append(exception(11))
    poll = await bench.open(mock.device, ONE_BLOCK).read()
    assert seen(poll) == ["no_reply"]
    assert poll.error == f"the gateway at 127.0.0.1:{mock.port} gets no reply from unit 1"


@EVERY_LINE
async def test_units_on_one_line_take_turns_with_the_silent_interval_between(bench, mock):
    mock.units |= {unit: Unit(registers({0: float(unit), 10: -float(unit)})) for unit in (1, 2, 3)}
    networked = "host" in mock.device
    settings, interval = ({"pause": "5 ms"}, 0.005) if networked else ({"baud": 9600}, 3.5 * 10 / 9600)
    pollers = [bench.open(mock.device, TWO_BLOCKS, unit_id=unit, **settings) for unit in mock.units]
    polls = await asyncio.gather(*(poller.read() for poller in pollers))
    assert list(map(seen, polls)) == [[1, -1], [2, -2], [3, -3]]
    # A lower bound, which no load on the machine can break.
    assert min(request.time - sent for request, sent in zip(mock.requests[1:], mock.replied, strict=False)) >= interval
    await pollers[0].close()
    assert seen(await pollers[1].read()) == [2, -2]
    if networked:
        assert mock.accepted == 1
        await bench.field.close()
        await asyncio.to_thread(wait_until, lambda: mock.connected == 0)


@pytest.mark.parametrize("mock", ["tcp", "rtu"], indirect=True)
async def test_a_unit_that_is_off_costs_one_timeout_an_attempt_backs_off_and_returns(bench, mock):
    mock.units[3] = Unit(WORDS)
    live = [bench.open(mock.device, TWO_BLOCKS, unit_id=unit) for unit in (1, 3)]
    dead = bench.open(mock.device, TWO_BLOCKS, unit_id=2, **HASTY)
    attempts = []
    for bench.time in range(40):
        mock.requests.clear()
        off, *others = await asyncio.gather(dead.read(), *(poller.read() for poller in live))
        assert list(map(seen, others)) == [[70, 40]] * 2
        assert seen(off) == ["offline" if bench.time else "no_reply"] * 2
        await live[0].read()  # the mock has now seen every earlier request
        attempts += [bench.time for request in mock.requests if request.unit == 2]
    assert attempts == [0, 0, 1, 2, 4, 8, 16, 26, 36]
    mock.units[2] = Unit(WORDS)
    await bench.recover(dead, [70, 40])


async def test_a_unit_that_has_failed_lets_the_others_go_first(bench, mock):
    mock.units[2] = Unit(WORDS)
    mock.faults += [exception(11)] * 2
    failed, live = (bench.open(mock.device, TWO_BLOCKS, unit_id=unit) for unit in (2, 1))
    assert seen(await failed.read()) == ["no_reply"] * 2
    mock.faults += [lambda mock, request: time.sleep(0.02) or mock.answer(request)]
    assert list(map(seen, await asyncio.gather(failed.read(), live.read()))) == [[70, 40]] * 2
    assert [request.unit for request in mock.requests[2:]] == [1, 1, 2, 2]


async def test_a_block_that_is_always_ignored_does_not_silence_the_others(bench, mock):
    mock.faults += [lambda mock, request: mock.answer(request) if request.start else None] * 100
    await bench.recover(bench.open(mock.device, TWO_BLOCKS, **HASTY), ["no_reply", 40])


async def test_a_device_that_is_down_at_the_start_is_retried_for_ever(bench):
    port = free_port()
    poller = bench.open({"protocol": "modbus-tcp", "host": "127.0.0.1", "port": port}, ONE_BLOCK)
    for _ in range(50):
        poll = await bench.retry(poller)
        assert (seen(poll), poll.error) == (["offline"], f"no connection to 127.0.0.1:{port}: refused")
    with ModbusServer({1: Unit(WORDS)}, port=port):
        assert seen(await bench.retry(poller)) == [70]


async def test_a_socket_that_stays_open_and_silent_is_replaced(bench, mock):
    mock.faults += [silence] * 3
    poller = bench.open(mock.device, ONE_BLOCK, **HASTY)
    assert [seen(await bench.retry(poller)) for _ in range(3)] == [["no_reply"], ["offline"], ["offline"]]
    await bench.recover(poller, [70])
    assert mock.accepted > 1


async def test_a_connection_that_the_device_drops_costs_no_reading(bench, mock):
    def hang_up(mock, request):
        raise ConnectionResetError

    poller = bench.open(mock.device, ONE_BLOCK)
    await poller.read()
    mock.faults.append(hang_up)
    assert (seen(await poller.read()), mock.accepted) == ([70], 2)


async def test_an_adapter_may_be_plugged_in_late_and_replugged(bench, tmp_path):
    link = tmp_path / "tty"
    device = {"protocol": "modbus-rtu", "port": str(link)}
    poller = bench.open(device, ONE_BLOCK)
    for _ in range(2):
        assert seen(await bench.retry(poller)) == ["offline"]
        assert "is the adapter plugged in?" in (await bench.retry(poller)).error
        with ModbusPty({1: Unit(WORDS), 2: Unit(WORDS)}, link):
            assert seen(await bench.retry(poller)) == [70]
            assert await bench.read(device, ONE_BLOCK, unit_id=2) == [70]  # as after a reload


@pytest.mark.parametrize("mock", ["rtu"], indirect=True)
async def test_a_port_that_another_program_holds_is_named(bench, mock):
    async with type(bench)() as other:
        assert await other.read(mock.device, ONE_BLOCK) == [70]
        assert "another program is using it" in (await bench.open(mock.device, ONE_BLOCK).read()).error


async def test_polling_goes_on_after_an_unexpected_error(bench, mock, monkeypatch):
    poller = bench.open(mock.device, ONE_BLOCK)
    with monkeypatch.context() as patch:
        patch.setattr(Decoder, "decode", lambda *arguments: 1 / 0)
        poll = await poller.read()
    assert seen(poll) == ["offline"]
    assert poll.error == "the read failed unexpectedly (ZeroDivisionError: division by zero)"
    assert seen(await poller.read()) == [70]


async def test_silent_devices_and_a_dead_name_server_delay_no_other_device(bench, mock, monkeypatch):
    released, look_up = threading.Event(), socket.getaddrinfo

    def stuck(host, *arguments, **options):
        if host.endswith(".invalid"):
            released.wait()
            raise socket.gaierror
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", stuck)
    with ModbusServer({}) as mute, contextlib.ExitStack() as ending:
        ending.callback(released.set)
        devices = itertools.chain([mute.device], (mock.device | {"host": f"plc{n}.invalid"} for n in range(40)))
        waiting = [asyncio.create_task(bench.open(device, ONE_BLOCK).read()) for device in devices]
        await asyncio.sleep(0)
        assert await bench.read(mock.device, ONE_BLOCK, host="localhost") == [70]
        assert not any(task.done() for task in waiting)
    polls = await asyncio.gather(*waiting)
    assert polls[1].error == f"no connection to plc0.invalid:{mock.port}: the host name is not known"
