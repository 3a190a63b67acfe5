"""Reading meters over sockets and ptys, with the faults that converters and buses have."""

import asyncio
import termios

import pytest

from heatledger.daemon.demo.mbus_bus import ACK, Meter, answer, long_frame, serve
from support.field import Bench, seen
from support.machine import free_port
from support.mbus import Scripted, Wire, at_2400_baud, in_virtual_time, is_read, kwh

ENERGY = {"point": "energy", "unit": "kWh"}
POWER = {"point": "power", "unit": "W"}
BY_ADDRESS = {"address": 5, "timeout": "2 s"}
BY_ID = {"id": "01234567", "timeout": "2 s"}
both_ways = pytest.mark.parametrize("keys", [BY_ADDRESS, BY_ID], ids=["address", "id"])


def house(*records, **header):
    return Scripted("01234567", 5, *(records or [kwh(7)]), **header)


def neighbour(address=6):
    return Scripted("76543210", address, kwh(9000))


def spoiling(which, spoil):
    """Carries all at once, but for the data replies of these numbers, which `spoil` delivers."""
    count = -1

    def carry(request, reply):
        nonlocal count
        count += is_read(request)
        return spoil(reply) if is_read(request) and count in which else [(0, reply)]

    return carry


@both_ways
@pytest.mark.parametrize(
    "carry",
    [
        at_2400_baud,
        lambda request, reply: [(0, request), (0.3, reply)],
        lambda request, reply: [(0, b"\xfd\xfe"), (1.5, b"\xa5" + reply + b"\x68")],
        lambda request, reply: [(0.2 * at, bytes([byte])) for at, byte in enumerate(request + reply)],
    ],
    ids=["slow", "echo", "strays", "single bytes"],
)
@in_virtual_time
async def test_one_request_is_enough(keys, carry):
    wire = Wire(house(), neighbour(), carry=carry)
    async with wire.tcp() as bus, Bench() as bench:
        poller = bench.open(bus | keys, [ENERGY])
        assert seen(await poller.read()) == [7]  # after stray bytes, the first id is confirmed
        wire.requests.clear()
        poll = await poller.read()
    assert (seen(poll), poll.meter_id, poll.error, wire.reads, wire.overlaps) == ([7], "01234567", None, 1, 0)


@in_virtual_time
async def test_the_bytes_that_are_sent():
    wire = Wire(Scripted("12345678", 5, "1F", kwh(7)))
    async with wire.tcp() as bus, Bench() as bench:
        await bench.read(bus | {"address": 5}, [ENERGY])
        await bench.read(bus | {"id": 12345678}, [ENERGY])
    assert [request.hex() for request in wire.requests] == [
        *("1040054516", "107b058016", "105b056016"),
        *("680b0b6873fd5278563412ffffffffd216", "107bfd7816", "105bfd5816", "1040fd3d16"),
    ]


@both_ways
@pytest.mark.parametrize(
    "spoil",
    [
        lambda reply: [],
        lambda reply: [(0, reply[:-9])],
        lambda reply: [(0, reply[:20] + b"\x55" + reply[21:])],
        lambda reply: [(2.5, reply)],
        lambda reply: [(2.001, reply)],
    ],
    ids=["lost", "cut", "damaged", "late", "just late"],
)
@pytest.mark.parametrize("which", [0, 1])
@in_virtual_time
async def test_a_spoilt_telegram_is_asked_for_again(keys, spoil, which):
    meter = house(kwh(7) + "1F", "01 13 01 1F", "01 2B 09")
    async with Wire(meter, carry=spoiling([which], spoil)).tcp() as bus, Bench() as bench:
        assert await bench.read(bus | keys, [ENERGY, {"point": "volume", "unit": "l"}, POWER]) == [7, 1, 9]


@in_virtual_time
async def test_replies_that_run_one_behind():
    wire = Wire(house(kwh(7) + "1F", "01 13 01 1F", "01 2B 09"))
    wire.carry = lambda request, reply: [(2.5 if is_read(request) else 0, reply)]
    async with wire.tcp() as bus, Bench() as bench:
        assert await bench.read(bus | BY_ADDRESS, [ENERGY, POWER]) == [7, 9]


@both_ways
@in_virtual_time
async def test_later_polls_stop_at_the_last_telegram_that_they_need(keys):
    meter = house("01 13 01 1F", kwh(7) + "1F", "41 06 01 1F", "41 13 01")
    wire = Wire(meter)
    async with wire.tcp() as bus, Bench() as bench:
        poller = bench.open(bus | keys, [ENERGY])
        assert (seen(await poller.read()), wire.reads) == ([7], 4)
        meter.records[1] = kwh(8) + "1F"
        assert (seen(await poller.read()), wire.reads) == ([8], 6)
        meter.records.reverse()
        meter.records[0] += "1F"
        assert seen(await poller.read()) == [8]


@in_virtual_time
async def test_a_rival_in_a_later_telegram_is_never_overlooked():
    wire = Wire(house(kwh(7) + "1F", kwh(9)), carry=spoiling(range(5, 99), lambda reply: []))
    async with wire.tcp() as bus, Bench() as bench:
        poller = bench.open(bus | BY_ADDRESS, [ENERGY])
        polls = [await poller.read() for _ in range(3)]
    assert [seen(poll) for poll in polls] == [["no_value"], ["no_value"], ["no_reply"]]
    assert "2 records fit and differ" in polls[0].error


@in_virtual_time
async def test_endless_telegrams():
    going_round = Wire(house(kwh(7) + "1F"))
    endless = Wire(house(*(f"{kwh(7)} 01 FD {n:02X} 00 1F" for n in range(99))))
    for wire in (going_round, endless):
        async with wire.tcp() as bus, Bench() as bench:
            assert await bench.read(bus | BY_ADDRESS, [ENERGY, POWER]) == [7, "no_value"]
    assert (going_round.reads, endless.reads) == (2, 16)


@both_ways
@pytest.mark.parametrize(("others_keys", "address"), [({"address": 6}, 6), ({"id": "76543210"}, 253)])
@in_virtual_time
async def test_the_late_reply_of_another_meter_is_not_taken(keys, others_keys, address):
    late = answer("76543210", address, bytes.fromhex(kwh(9000)))
    wire = Wire(house(), neighbour(), carry=spoiling(range(3), lambda reply: []))
    async with wire.tcp() as bus, Bench() as bench:
        assert await bench.read(bus | others_keys, [ENERGY]) == ["no_reply"]
        wire.carry = spoiling([0], lambda reply: [(0, late), (0.5, reply)])
        poll = await bench.open(bus | keys, [ENERGY]).read()
    assert (seen(poll), poll.meter_id) == ([7], "01234567")


@pytest.mark.parametrize("in_turn", [False, True], ids=["at once", "one after the other"])
@in_virtual_time
async def test_two_meters_at_one_address(in_turn):
    wire = Wire(house(), neighbour(5))
    if in_turn:
        both = house().telegrams()[0] + neighbour(5).telegrams()[0]
        wire.carry = spoiling(range(3), lambda reply: [(0, both)])
    async with wire.tcp() as bus, Bench() as bench:
        poll = await bench.open(bus | BY_ADDRESS, [ENERGY]).read()
        assert (seen(poll), poll.meter_id) == (["no_reply"], None)
        assert "give each its 'id'" in poll.error
        assert await bench.read(bus | BY_ID, [ENERGY]) == [7]


@in_virtual_time
async def test_a_new_id_counts_once_it_has_come_twice():
    chimera = answer("00000000", 5, bytes.fromhex(kwh(1)))
    wire = Wire(house(), carry=spoiling([1], lambda reply: [(0, chimera)]))
    async with wire.tcp() as bus, Bench() as bench:
        poller = bench.open(bus | BY_ADDRESS, [ENERGY])
        polls = [await poller.read(), await poller.read()]
        wire.meters = [neighbour(5)]
        polls.append(await bench.retry(poller))
    assert [(*seen(poll), poll.meter_id) for poll in polls] == [(7, "01234567"), ("no_reply", None), (9000, "76543210")]


@in_virtual_time
async def test_a_first_answer_under_no_primary_address_may_be_any_meters():
    late = answer("76543210", 253, bytes.fromhex(kwh(9000)))
    async with Wire(house(), carry=spoiling([0], lambda reply: [(0, late)])).tcp() as bus, Bench() as bench:
        await bench.recover(bench.open(bus | BY_ADDRESS, [ENERGY]), [7])


@in_virtual_time
async def test_the_right_id_counts_under_any_address():
    own = answer("01234567", 0, bytes.fromhex(kwh(8)))
    async with Wire(house(), carry=spoiling([0], lambda reply: [(0, own)])).tcp() as bus, Bench() as bench:
        assert await bench.read(bus | BY_ADDRESS | BY_ID, [ENERGY]) == [8]


@in_virtual_time
async def test_an_id_beside_the_address_refuses_any_other_meter():
    async with Wire(neighbour(5)).tcp() as bus, Bench() as bench:
        poll = await bench.open(bus | BY_ADDRESS | BY_ID, [ENERGY]).read()
    assert (seen(poll), poll.meter_id) == (["no_reply"], None)
    assert "meter 76543210 answers at address 5, not 01234567" in poll.error


@both_ways
@in_virtual_time
async def test_a_failing_meter_is_asked_less(keys):
    wire = Wire(house(), carry=spoiling(range(1, 9), lambda reply: [(0, reply[:-1])]))
    async with wire.tcp() as bus, Bench() as bench:
        poller = bench.open(bus | keys, [ENERGY])
        reads = []
        for _ in range(6):
            poll = await bench.retry(poller)
            reads.append(wire.reads)
    assert (reads, seen(poll)) == ([1, 4, 7, 8, 9, 10], [7])


@in_virtual_time
async def test_a_meter_that_confirms_no_reset():
    wire = Wire(house(), carry=lambda request, reply: [(0, b"" if reply == ACK else reply)])
    async with wire.tcp() as bus, Bench() as bench:
        assert await bench.read(bus | BY_ADDRESS, [ENERGY]) == [7]


@in_virtual_time
async def test_endless_noise_ends_the_poll():
    wire = Wire(carry=lambda request, reply: [(0.5 * n, b"\x55") for n in range(400)])
    async with wire.tcp() as bus, Bench() as bench, asyncio.timeout(100):
        assert await bench.read(bus | BY_ADDRESS, [ENERGY]) == ["no_reply"]


@pytest.mark.parametrize(
    ("frame", "value", "said"),
    [
        (house(status=0x04).telegrams()[0], 7, "the meter reports low power (status 04)"),
        (house(signature=0x0510).telegrams()[0], "no_value", "its data is encrypted"),
        (long_frame(b"\x08\x05\x70\x08"), "no_value", "it answers with error 8"),
        (long_frame(b"\x08\x05\x76" + bytes(20)), "no_value", "(CI 76)"),
    ],
    ids=["status", "encrypted", "busy", "other structure"],
)
@in_virtual_time
async def test_what_a_meter_reports_is_told(frame, value, said):
    async with Wire(house(), carry=spoiling([0], lambda reply: [(0, frame)])).tcp() as bus, Bench() as bench:
        poll = await bench.open(bus | BY_ADDRESS, [ENERGY]).read()
    assert seen(poll) == [value]
    assert said in poll.error


@pytest.mark.parametrize(
    ("status", "is_in_error"),
    [(0x08, True), (0x10, True), (0x14, True), (0x01, False), (0x02, False), (0x04, False), (0xE0, False)],
    ids=["permanent", "temporary", "temporary and low power", "busy", "alarm", "low power", "the maker's bits"],
)
@in_virtual_time
async def test_a_poll_is_in_error_while_the_status_says_so(status, is_in_error):
    """The status byte of EN 13757-3 has bit 3 for a permanent error, and bit 4 for a temporary one."""
    meter = house()
    marks = []
    async with Wire(meter).tcp() as bus, Bench() as bench:
        poller = bench.open(bus | BY_ADDRESS, [ENERGY])
        for reported in (0, status, 0):
            meter.header["status"] = reported
            poll = await poller.read()
            assert seen(poll) == [7]
            marks.append(poll.is_in_error)
    assert marks == [False, is_in_error, False]


@in_virtual_time
async def test_a_full_bus_is_read_one_request_at_a_time():
    wire = Wire(*(Scripted(f"{n:08}", n, kwh(n)) for n in range(1, 251)), carry=at_2400_baud)
    async with wire.tcp() as bus, Bench() as bench:
        pollers = [bench.open(bus | {"address" if n % 2 else "id": n}, [ENERGY]) for n in range(1, 251)]
        polls = await asyncio.gather(*(poller.read() for poller in pollers))
    assert [seen(poll) for poll in polls] == [[n] for n in range(1, 251)]
    assert (wire.reads, wire.overlaps, len(wire.connections)) == (250, 0, 1)


@in_virtual_time
async def test_a_request_that_a_reload_cancels_is_heard_out():
    wire = Wire(house(), neighbour(), carry=lambda request, reply: [(1, reply)])
    async with wire.tcp() as bus, Bench() as bench:
        old = bench.open(bus | {"address": 6}, [ENERGY])
        reading = asyncio.create_task(old.read())
        await asyncio.sleep(1.5)
        new = bench.open(bus | BY_ADDRESS, [ENERGY])
        reading.cancel()
        await old.close()
        assert (wire.reads, seen(await new.read())) == (1, [7])
    assert (wire.overlaps, len(wire.connections)) == (0, 1)


@in_virtual_time
async def test_connections_that_end_cost_no_poll():
    wire = Wire(house())
    async with wire.tcp() as bus, Bench() as bench:
        poller = bench.open(bus | BY_ID, [ENERGY])
        await poller.read()
        await asyncio.sleep(60)
        assert wire.connections[0].is_closing()
        wire.carry = spoiling([0], lambda reply: wire.hang_up() or [])
        assert (seen(await poller.read()), len(wire.connections)) == ([7], 3)


@in_virtual_time
async def test_a_connection_that_only_seems_open_is_renewed():
    wire = Wire(house(), carry=lambda request, reply: [(0, reply)] if len(wire.connections) > 1 else [])
    async with wire.tcp() as bus, Bench() as bench:
        await bench.recover(bench.open(bus | BY_ADDRESS, [ENERGY]), [7])


async def test_a_converter_that_starts_late():
    port = free_port()
    async with Bench() as bench:
        poller = bench.open({"protocol": "mbus-tcp", "host": "127.0.0.1", "port": port, "address": 5}, [ENERGY, POWER])
        assert (await poller.read()).error == f"no connection to 127.0.0.1:{port}: refused"
        async with serve([Meter("01234567", 5, lambda: {"energy": 7.9, "power": float("nan")})], port):
            assert seen(await bench.retry(poller)) == [7, "bad_status"]


async def test_a_serial_port_with_an_echo_two_baud_rates_and_replugging(tmp_path):
    wire = Wire(house(kwh(7) + "1F", "01 2B 09"), neighbour(), carry=lambda request, reply: [(0, request + reply)])
    async with Bench() as bench:
        async with wire.pty(tmp_path / "port") as bus:
            poller = bench.open(bus | {"id": "01234567"}, [ENERGY, POWER])
            assert seen(await poller.read()) == [7, 9]
            assert termios.tcgetattr(wire.slave)[4] == termios.B2400
            assert await bench.read(bus | {"address": 6, "baud": 9600}, [ENERGY]) == [9000]
            assert termios.tcgetattr(wire.slave)[4] == termios.B9600
        assert "is the adapter plugged in?" in (await poller.read()).error
        async with wire.pty(tmp_path / "port"):
            await bench.recover(poller, [7, 9])


async def test_even_parity_is_asked_for_first(tmp_path, monkeypatch):
    """A pty forgets its parity, so the request for it is watched."""
    asked = []
    real = termios.tcsetattr
    async with Wire(house()).pty(tmp_path / "port") as bus, Bench() as bench:
        monkeypatch.setattr(termios, "tcsetattr", lambda *call: asked.append(call[2][2]) or real(*call))
        assert await bench.read(bus | {"address": 5}, [ENERGY]) == [7]
    frame_bits = termios.CSIZE | termios.PARENB | termios.PARODD | termios.CSTOPB
    assert asked[0] & frame_bits == termios.CS8 | termios.PARENB
