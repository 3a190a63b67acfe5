import json
import socket
import time
from contextlib import closing
from email.utils import formatdate

import numpy as np
import pytest

from heatledger.config.services.influxdb import InfluxDB
from heatledger.drivers.influx import MAX_BODY_BYTES, InfluxUnavailable, InfluxWriter, Rejected
from heatledger.drivers.influx_lines import PointSeries, line
from support.influx import Influxd, VictoriaMetrics, answering
from support.machine import wait_until

NAMES = ['Котельня "Схід", ввід 1', "a=b 100% %b", "it's گرم\u200cخانه"]
T0 = 1_700_000_000_123
V2 = {"org": "city", "bucket": "heat"}
TABLE_LIMIT = json.dumps(
    {
        "error": "partial write of line protocol occurred",
        "data": [{"error_message": "Update to schema would exceed number of tables limit of 2000 tables"}],
    }
)


def write(url, lines, **keys):
    with closing(InfluxWriter(InfluxDB(url=url, **keys))) as writer:
        return writer.write(lines)


def points(measurement, count):
    return [line(measurement, {}, {"v": n}, T0 + n) for n in range(count)]


@pytest.fixture(scope="module")
def influxd(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("influxd"), "heat") as server:
        yield server


def test_what_is_not_a_number_is_left_out():
    series = PointSeries("node", [{"node": "a"}, {"node": "b"}], ["x", "y %"])
    values = np.array([[[1, np.nan], [np.inf, np.nan]], [[-np.inf, 2], [3, 4]]])
    assert series.lines(np.array([5, 6]), values) == [
        b"node,node=a x=1.0 5",
        b"node,node=a y\\ %=2.0 6",
        b"node,node=b x=3.0,y\\ %=4.0 6",
    ]
    assert series.lines(np.array([], dtype=np.int64), values[:0]) == []
    assert line("m", {"t": ""}, {"a": 0, "b": None, "c": np.nan, "d": True}, 7) == b"m a=0.0,d=true 7"
    assert line("m", {}, {"b": None}, 7) == b""


def test_a_name_that_cannot_be_stored_as_it_is_holds_up_nothing(influxd):
    lines = [line("odd", {"node": name}, {"v": 1}, T0) for name in ("a\nb", "c\\", "d\u00a0e")]
    assert write(influxd.url, lines, database="heat") == Rejected(0)
    assert {row["node"] for row in influxd.query("SELECT * FROM odd")} == {"a b", "c/", "d\u00a0e"}


def test_names_texts_and_every_digit_come_back(influxd):
    random = np.random.default_rng(1)
    values = random.normal(size=(20, 3, 2)) * 10.0 ** random.integers(-30, 30, (20, 3, 2))
    values[3, 1] = np.nan
    words, codes = ["ok", 'say "ні" \\'], random.integers(0, 2, (20, 3), dtype=np.uint8)
    series = PointSeries("node", [{"node": name} for name in NAMES], ["x", "y"], {"state": words})
    lines = series.lines(T0 + np.arange(20), values, codes)
    assert write(influxd.url, lines, database="heat", compress=True) == Rejected(0)
    rows = influxd.query("SELECT * FROM node")
    assert len(rows) == 60
    for row in rows:
        at = row["time"] - T0, NAMES.index(row["node"])
        np.testing.assert_array_equal(np.array([row["x"], row["y"]], dtype=float), values[at])
        assert row["state"] == words[codes[at]]


def test_the_v2_endpoint(tmp_path):
    series = PointSeries("node", [{"node": name} for name in NAMES], ["power"])
    lines = series.lines(np.array([T0]), np.array([[[1.5], [2.5], [3.5]]]))
    with VictoriaMetrics(tmp_path) as server:
        assert write(server.url, lines, compress=True, **V2) == Rejected(0)
        wait_until(lambda: len(server.export("node_power")) == 3)
        stored = {one["metric"]["node"]: (one["timestamps"], one["values"]) for one in server.export("node_power")}
    assert stored == {name: ([T0], [n + 1.5]) for n, name in enumerate(NAMES)}


@pytest.mark.parametrize(("bad", "reason"), [(b'v="text" %d' % T0, "type conflict"), (b"v=nan", "unable to parse")])
def test_a_bad_point_is_counted_and_the_rest_are_stored(influxd, bad, reason):
    name = reason.split()[0]
    good = points(name, 5)
    write(influxd.url, good[:1], database="heat")
    rejected = write(influxd.url, [*good[:2], name.encode() + b" " + bad, *good[2:]], database="heat")
    assert rejected.count == 1
    assert reason in rejected.reason
    assert [row["v"] for row in influxd.query(f'SELECT v FROM "{name}"')] == [0, 1, 2, 3, 4]


def test_writes_follow_one_another_on_one_connection(influxd):
    with closing(InfluxWriter(InfluxDB(url=influxd.url, database="heat"))) as writer:
        for point in points("steady", 5):
            writer.write([point])
    assert len(influxd.query("SELECT v FROM steady")) == 5


def test_points_beyond_retention_are_counted(influxd):
    influxd.create_database("short", keep="1d")
    rejected = write(influxd.url, [*points("m", 2), line("m", {}, {"v": 9}, int(time.time() * 1000))], database="short")
    assert rejected.count == rejected.too_old == 2
    assert "retention" in rejected.reason
    assert [row["v"] for row in influxd.query("SELECT v FROM m", "short")] == [9]


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"database": "тепло 2"}, 'CREATE DATABASE "тепло 2"'),
        ({"database": "heat", "retention_policy": "none"}, "correct 'retention_policy'"),
        (V2, "1.x needs 'database'"),
    ],
)
def test_a_missing_destination_keeps_the_data(influxd, keys, advice):
    with pytest.raises(InfluxUnavailable, match=advice):
        write(influxd.url, points("m", 1), **keys)


def test_one_writer_outlasts_a_wrong_password_and_an_outage(tmp_path):
    secret = tmp_path / "password"
    with Influxd(tmp_path, "heat", login=("meter", "sesame")) as server:
        config = InfluxDB(url=server.url, database="heat", user="meter", password={"file": secret})
        with closing(InfluxWriter(config)) as writer:
            with pytest.raises(InfluxUnavailable, match="password is missing"):
                writer.write(points("m", 1))
            secret.write_text("barley")
            with pytest.raises(InfluxUnavailable, match=r"401.*user and password"):
                writer.write(points("m", 1))
            secret.write_text("sesame")
            writer.write(points("m", 2))
            server.stop()
            with pytest.raises(InfluxUnavailable, match="check that it is running"):
                writer.write(points("m", 3))
            server.start()
            writer.write(points("m", 3)[1:])
        assert [row["v"] for row in server.query("SELECT v FROM m")] == [0, 1, 2]


@pytest.mark.parametrize(
    ("status", "text", "advice"),
    [
        (200, "<html>Welcome</html>", "check 'url'"),
        (302, "", "redirect"),
        (307, "", "redirect"),
        (400, "Client sent an HTTP request to an HTTPS server.", "HTTPS server"),
        (400, '{"error": "partial write: max-values-per-tag limit exceeded (9/9) dropped=1"}', "raise that limit"),
        (400, '{"error": "partial write: write _series/06/0002: no space left on device dropped=1"}', "its disk"),
        (400, TABLE_LIMIT, "raise that limit"),
        (422, TABLE_LIMIT, "raise that limit"),
        (422, '{"error": "partial write of line protocol occurred"}', "its limits"),
        (500, '{"error": "engine: cache-max-memory-size exceeded: (9/8)"}', "overloaded"),
        (403, '{"message": "AUTH may not write"}', r"Token \*\*\* may not write.*the token"),
        (413, "", "proxy"),
        (429, "", "overloaded"),
        (503, "[]", "overloaded"),
    ],
)
def test_other_answers_keep_the_data(monkeypatch, status, text, advice):
    monkeypatch.setenv("TOKEN", "sesame")
    with (
        answering(lambda request, _: (status, text.replace("AUTH", request.headers["Authorization"]))) as url,
        pytest.raises(InfluxUnavailable, match=advice),
    ):
        write(url, points("m", 2), token={"env": "TOKEN"}, **V2)


def test_a_silent_server_times_out():
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(InfluxUnavailable, match="no answer in"):
        write(f"http://127.0.0.1:{silent.getsockname()[1]}", points("m", 1), timeout="0.1 s", **V2)


def test_good_lines_get_past_a_server_that_refuses_whole_batches():
    stored, sizes = [], []

    def answer(_, body):
        sizes.append(len(body))
        if len(body) > 300_000:
            return 413, ""
        if b"bad" in body:
            return 400, json.dumps({"code": "invalid", "message": "unable to parse 'bad': missing fields"})
        stored.extend(body.split(b"\n"))
        return 204, ""

    good = points("m" * 1000, 5500)
    with answering(answer) as url:
        assert write(url, [*good[:70], b"bad", b"", *good[70:]], **V2).count == 1
    assert sorted(stored) == sorted(good)
    assert max(sizes) <= MAX_BODY_BYTES
    assert sum(size > 300_000 for size in sizes) <= 5, "a size that was too large is not tried again"


def refusing(status, message, is_bad, stored, requests):
    """A server that stores nothing of a write with a bad line."""

    def answer(_, body):
        requests.append(lines := body.split(b"\n"))
        if any(map(is_bad, lines)):
            return status, json.dumps({"message": message})
        stored.update(lines)
        return 204, ""

    return answering(answer)


@pytest.mark.parametrize(
    ("status", "message"),
    [
        (500, "partial write: points beyond retention policy dropped=1"),
        (400, "data in table m is outside of the retention period"),
    ],
)
def test_old_points_are_found_in_few_requests(status, message):
    stored, requests = set(), []
    lines = points("m", 1000)
    old = set(lines[:700])
    with refusing(status, message, old.__contains__, stored, requests) as url:
        rejected = write(url, lines[::-1], **V2)
    assert (rejected.count, rejected.too_old) == (700, 700)
    assert stored == set(lines[700:])
    assert len(requests) < 25


@pytest.mark.parametrize(
    ("status", "message"),
    [
        (400, "write buffer error: parsing for line protocol failed"),
        (400, "unable to parse 'node,node=limit exceeded': missing fields"),
        (500, "unexpected error writing points to database: partial write: field type conflict dropped=500"),
    ],
)
def test_a_column_of_another_type_costs_only_its_points_and_few_requests(status, message):
    stored, requests = set(), []
    good, bad = points("circuit", 500), points("node", 500)
    with refusing(status, message, lambda point: point.startswith(b"node"), stored, requests) as url:
        rejected = write(url, [point for pair in zip(good, bad, strict=True) for point in pair], **V2)
    assert (rejected.count, rejected.too_old) == (500, 0)
    assert stored == set(good)
    assert len(requests) < 10


def test_retry_after_is_read_in_both_its_forms():
    def pause(header):
        with answering(lambda *_: (429, "", {"Retry-After": header})) as url, pytest.raises(InfluxUnavailable) as error:
            write(url, points("m", 1), **V2)
        return error.value.retry_after

    assert [pause(header) for header in ("120", "9" * 400, "soon", "-1", formatdate(0, usegmt=True))] == [
        120,
        3600,
        0,
        0,
        0,
    ]
    assert 1000 < pause(formatdate(time.time() + 1800, usegmt=True)) <= 1800


def test_writes_are_compressed_unless_they_stay_on_this_machine():
    hosts = ("influxdb", "192.0.2.1", "localhost", "127.0.0.1", "[::1]")
    assert [InfluxDB(url=f"http://{host}", **V2).is_compressed for host in hosts] == [True, True, False, False, False]
    lines, seen = points("m", 1000), []
    with answering(lambda request, body: seen.append((request.headers, body)) or (204, "")) as url:
        write(url, lines, compress=True, **V2)
    ((headers, body),) = seen
    assert body == b"\n".join(lines)
    assert int(headers["Content-Length"]) < len(body) / 3
