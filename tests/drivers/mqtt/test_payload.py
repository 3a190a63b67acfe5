"""Payloads as gateways send them, and as nobody should."""

import json
import math
import random

import pytest

from heatledger.config.load import site_from_data
from heatledger.config.problems import SiteError
from heatledger.drivers.mqtt.payload import MOST_BYTES, TopicReader
from support.field import validated
from support.senders import BROKER, sealed

HALF_PAST_EIGHT = 1_768_465_800_000  # date -u -d 2026-01-15T08:30:00Z +%s
WMBUSMETERS = b'{"id":"01234567","total_kwh":48210,"t1_c":71.3,"status":"OK","timestamp":"2026-01-15T08:30:00Z"}'
CHIRPSTACK = b'{"time":"2026-01-15T08:30:00.123456789+00:00","fPort":2,"object":{"energy_kwh":48210.0}}'


def reader(*signals):
    return TopicReader(dict(enumerate(validated(BROKER, [{"topic": "t"} | signal for signal in signals])[1])))


def read(payload, **signal):
    """The number, the code of the problem, or None if the sender says that it has no value."""
    (found,) = reader(signal).read(payload if isinstance(payload, bytes) else json.dumps(payload).encode())
    assert math.isnan(found.value) or not found.problem
    return found.problem.code if found.problem else None if math.isnan(found.value) else found.value


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        *((text, 71.3) for text in (b"71.3", b"71,3", b" +71.30\r\n", b'"71.3"', b"7.13e1", b"\xef\xbb\xbf71.3\0")),
        *((text, None) for text in (b"unavailable", b"nan", b"NaN", b"null", b"", b"1e999", b"3.4e38", b"-999")),
        *((text, "mqtt.needs_key") for text in (b"1,234", b"1_0", b"71.3 C", b"0x10", b"true", b"inf", WMBUSMETERS)),
        ("٧١".encode(), "mqtt.needs_key"),
        (b"\xff\xfe7\0", "mqtt.no_text"),
        pytest.param(b"7" + b" " * MOST_BYTES, "mqtt.too_long", id="too long"),
        pytest.param(b"7" * (MOST_BYTES - 1) + b"x", "mqtt.needs_key", id="digits without end"),
    ],
)
def test_a_bare_number(payload, expected):
    assert read(payload, no_value=-999) == expected


@pytest.mark.parametrize(
    ("payload", "key", "expected"),
    [
        (WMBUSMETERS, "t1_c", 71.3),
        (CHIRPSTACK, "object.energy_kwh", 48210),
        *(({"m": [{"e": 1}, {"e": 2}]}, key, 2) for key in ("m.1.e", "m[1].e")),
        ([[1, 2]], "[0][1]", 2),
        ({"obis": {"6.8.0": {"v": 3}, "6": {"8": 4}}}, "obis.6.8.0.v", 3),
        ({"Energy [kWh]": 5}, "Energy [kWh]", 5),
        ({"0": "6,5"}, "0", 6.5),
        *(({"e": nothing}, "e", None) for nothing in (None, "unknown", math.nan, math.inf, 10**400)),
        *(({"e": other}, "e", "mqtt.no_number") for other in (True, [1], {"v": 1}, "OK")),
        *(({"m": [1]}, key, "mqtt.no_key") for key in ("e", "m.1", "m.-1", "m.0.e", "m.0x")),
        (WMBUSMETERS[:-9], "total_kwh", "mqtt.no_json"),
        pytest.param(b'{"e":' * 40_000, "e", "mqtt.no_json", id="deep"),
        pytest.param(b'{"e":' + b"9" * 100_000 + b"}", "e", "mqtt.no_json", id="digits without end"),
    ],
)
def test_a_key_path(payload, key, expected):
    assert read(payload, key=key) == expected


def test_no_value_is_the_raw_code_and_scale_comes_after():
    assert [read({"t": raw}, key="t", scale=0.5, offset=-40, no_value=255) for raw in (200, 255)] == [60, None]


@pytest.mark.parametrize(
    ("written", "later_ms"),
    [
        *((text, 0) for text in ("2026-01-15T08:30:00Z", "2026-01-15 10:30:00+02:00", "2026-01-15T03:30:00-0500")),
        ("2026-01-15T08:30:00.123456789Z", 123),
        *((number, 0) for number in (1_768_465_800, 1_768_465_800_000, "1768465800")),
        (1_768_465_800.25, 250),
        *((bad, None) for bad in ("2026-01-15T08:30:00", "15.01.2026", None, True, -5, 1.7e18, "0001-01-01T00:00Z")),
    ],
)
def test_a_time(written, later_ms):
    (found,) = reader({"key": "e", "time_key": "t"}).read(json.dumps({"e": 1, "t": written}).encode())
    if later_ms is None:
        assert (found.problem.code, math.isnan(found.value)) == ("mqtt.no_time", True)
    else:
        assert (found.stamp, found.value) == (HALF_PAST_EIGHT + later_ms, 1)


def test_meters_that_share_a_topic_hear_only_their_own_messages():
    shared = reader(
        {"key": "total_kwh", "match": {"id": "01234567"}},
        {"key": "total_kwh", "match": {"id": "1234567"}},
        {"key": "object.energy_kwh", "match": {"fPort": 2}},
    )
    heard = [[one[:2] for one in shared.read(payload)] for payload in (WMBUSMETERS, CHIRPSTACK, b"{", b"\xff", b"7")]
    assert heard == [[(0, 48210)], [(2, 48210)], [], [], []]


def test_no_payload_raises_or_gives_a_number_that_is_not_finite():
    rng = random.Random(16)
    everything = reader(
        {},
        {"key": "total_kwh", "time_key": "timestamp", "match": {"id": "01234567"}},
        {"key": "object.energy_kwh", "time_key": "time"},
        {"key": "object[0].time", "time_key": "fPort"},
    )
    pieces = [*(bytes([byte]) for byte in b'{}[]",:-.e0\0\xff\\'), b"1e400", b"NaN", b"null", b"\\ud800", b"9" * 30]

    def anything(depth):
        keys = ["object", "time", "energy_kwh", "fPort", "id", "object[0]"]
        if depth and rng.random() < 0.6:
            return rng.choice([{key: anything(depth - 1) for key in rng.sample(keys, 3)}, [anything(depth - 1)]])
        return rng.choice([None, True, "", "9999-12-31T23:59:59-23:59", "1e5", 10**320, -0.0, rng.uniform(-1, 2e14)])

    numbers = 0
    for _ in range(5000):
        payload = bytearray(rng.choice([WMBUSMETERS, CHIRPSTACK, b"71.3", json.dumps(anything(2)).encode()]))
        for _ in range(rng.randrange(3)):
            place = rng.randrange(len(payload) + 1)
            payload[place : place + rng.randrange(4)] = rng.choice(pieces) * rng.choice([0, 1, 1, 1, 2000])
        for found in everything.read(bytes(payload)):
            assert math.isnan(found.value) or (math.isfinite(found.value) and not found.problem), payload
            assert found.stamp is None or 0 <= found.stamp <= 1e14, payload
            numbers += math.isfinite(found.value)
    assert numbers > 1000


@pytest.mark.parametrize(
    ("device", "signal", "message"),
    [
        ({}, {"topic": "meters/+/energy"}, "would blend the messages of several meters"),
        ({}, {"topic": "meters/#"}, "would blend"),
        ({}, {"topic": "$share/g/a"}, "only some of the messages"),
        ({}, {"topic": ""}, "should be one line"),
        ({}, {"key": None}, "time_key: needs 'key'"),
        ({"password": "hunter2", "username": "me"}, {}, "a secret may not stand in the site file"),
        ({"password": {"env": "P"}}, {}, "needs 'username'"),
        ({"ca_certificate": "ca.pem"}, {}, "no effect without 'tls: true'"),
        ({"tls": True, "certificate": "me.pem"}, {}, "needs 'private_key'"),
    ],
)
def test_mistakes_are_named(device, signal, message):
    data = {"site": {"name": "a", "timezone": "UTC"}, "devices": {"broker": BROKER | device}}
    circuit = sealed("a")
    circuit["heat_register"] |= signal
    with pytest.raises(SiteError, match=message):
        site_from_data(data | {"circuits": {"a": circuit}}, "site.yaml")
