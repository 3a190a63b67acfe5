"""Readings that can be judged only beside earlier ones, or beside a register in another reply."""

import pytest

from heatledger.config.base import Context
from heatledger.config.plant.signal import Counter, Flow, Temperature
from heatledger.config.protocols import decoding, protocol_of
from support.field import seen, validated
from support.modbus import ModbusServer, Unit, registers


@pytest.fixture(scope="module")
def shared_server():
    with ModbusServer({}) as server:
        yield server


@pytest.fixture
def server(shared_server):
    shared_server.faults.clear()
    shared_server.requests.clear()
    shared_server.units[1] = Unit()
    return shared_server


def modelled(server, role, **keys):
    device, _ = validated(server.device | {"timeout": "20 s"}, [])
    return device, role.model_validate({"device": "d", "holding": 0, **keys}, context=Context(devices={"d": device}))


@pytest.fixture
def follow(bench, server):
    """Polls one signal once for each of the numbers that the device is given."""

    async def follow(numbers, role, **keys):
        device, signal = modelled(server, role, **keys)
        poller = bench.field.open("d", device, [signal])
        found = []
        for number in numbers:
            server.units[1].holding = registers({0: number}, keys["type"])
            found += seen(await poller.read())
        return found

    return follow


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"range": [0, 100], "scale": 0.01}, "no_value"),
        ({"range": [0, 3276.7], "scale": 0.1}, pytest.approx(3276.7)),
        ({"range": [0, 100], "raw": [0, 32767]}, 32767),
        ({"range": [0, 50000], "raw": [0, 27648]}, "no_value"),
    ],
)
async def test_a_marker_within_raw_or_range_is_a_value(follow, keys, expected):
    assert await follow([32767], Flow, type="int16", unit="t/h", **keys) == [expected]


def test_a_mended_range_keeps_the_decoding(server):
    narrow, wide = (modelled(server, Flow, type="int16", unit="t/h", range=[0, top]) for top in (100, 50000))
    assert decoding(*narrow) == decoding(*wide)


@pytest.mark.parametrize(
    ("type", "numbers"),
    [
        ("uint16", [65533, *[65535] * 12, 2]),
        ("uint16", [63535, 64535, 65535, 999]),
        ("uint32", [2**31 - 2, 2**31 - 1, 2**31, 2**31 + 1]),
        ("uint32", [2**32 - 2, 2**32 - 1, 0]),
    ],
)
async def test_a_counter_passes_through_the_markers(follow, type, numbers):
    assert await follow(numbers, Counter, type=type, unit="l") == numbers


async def test_a_counter_that_leaps_to_a_marker_has_no_value(follow):
    found = await follow([65535, 100, 101, 65535, 65535, 102], Counter, type="uint16", unit="l")
    assert found == ["no_value", 100, 101, "no_value", "no_value", 102]


def test_a_bcd_total_rolls_over_when_its_digits_are_full(server):
    device, signal = modelled(server, Counter, type="bcd32", unit="m3", scale=0.5)
    assert protocol_of(device).rollover(signal) == 50_000_000
    assert protocol_of(device).resolution(signal) == 0.5


async def test_a_flow_that_fades_becomes_zero(follow):
    found = await follow([36, 1e-3, 1e-8, 1e-13, 1e-18, *[1e-44] * 10, 36], Flow, type="float32", unit="t/h")
    assert found[4:] == [0] * 11 + [36]


@pytest.mark.parametrize(
    ("numbers", "role", "unit"),
    [
        ([2.4e-41] * 5, Flow, "t/h"),
        ([36, 36, 36, 2.4e-41], Flow, "t/h"),
        ([1e-9, 5e7, 1e-12, 2.4e-41], Flow, "t/h"),
        ([1e-3, 1e-8, 1e-13, 1e-18], Temperature, "degC"),
    ],
)
async def test_any_other_tiny_float_stays_garbled(follow, numbers, role, unit):
    assert (await follow(numbers, role, type="float32", unit=unit))[-1] == "garbled"


def play(server, memories):
    """Each request is answered from the next of `memories`."""

    def answer(mock, request, words):
        mock.units[1].holding = words
        return mock.answer(request)

    server.faults += [lambda mock, request, words=words: answer(mock, request, words) for words in memories]


@pytest.mark.parametrize("every", [3, 4, 7])
@pytest.mark.parametrize(("value", "power"), [(0, 4), (4, 0)])
async def test_a_value_never_meets_the_exponent_of_another_moment(bench, server, every, value, power):
    forms = {value: 3600, power: 2}, {value: 360, power: 1}
    play(server, [forms[request // every % 2] for request in range(200)])
    poller = bench.open(server.device, [{"holding": value, "type": "uint16", "decimals": {"holding": power}}])
    assert [seen(await poller.read()) for _ in range(15)] == [[36]] * 15


async def test_a_steady_register_costs_no_further_request_after_the_first_poll(bench, server):
    server.units[1].holding = {0: 0, 4: 36}
    poller = bench.open(server.device, [{"holding": 4, "type": "uint16", "status": {"holding": 0}}])
    assert [seen(await poller.read()) for _ in range(5)] == [[36]] * 5
    assert len(server.requests) == 2 + 2 * 5


async def test_a_register_that_never_agrees_gives_no_value(bench, server):
    play(server, [{0: 36, 4: request % 5} for request in range(20)])
    poll = await bench.open(server.device, [{"holding": 0, "type": "uint16", "exponent": {"holding": 4}}]).read()
    assert seen(poll) == ["no_value"]
    assert "'max_gap'" in poll.error


@pytest.mark.parametrize(("value", "part", "scale", "unit"), [(0, 4, 0.001, 1000), (4, 0, 1000, 1)])
async def test_a_total_in_two_replies_never_tears_at_its_carry(bench, server, value, part, scale, unit):
    totals = range(5000, 50_000, 130)
    play(server, [{0: total // 1000, 4: total % 1000} for total in totals])
    plus = {"holding": part, "type": "uint16", "scale": scale}
    poller = bench.open(server.device, [{"holding": value, "type": "uint16", "plus": plus}])
    for _ in range(30):
        first = len(server.requests)
        (found,) = seen(await poller.read())
        assert round(found * unit) in totals[first : len(server.requests)]
