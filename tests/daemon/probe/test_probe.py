"""`heatledger probe` against Modbus devices that are set up well and badly. Browsing is tested with OPC UA."""

import contextlib
import json
import time
from pathlib import Path

import pytest

from heatledger.daemon.cli.probe import probe
from heatledger.daemon.errors import BadInput, Failure
from support.command import heatledger
from support.machine import free_port
from support.modbus import ModbusServer, Unit, registers

WORDS = registers({0: 70.0, 2: 0.83, 4: 41.7})
SIGNALS = {
    "temperature": {"unit": "degC"},
    "pressure": {"unit": "MPa", "range": [0, 1.6]},
    "flow": {"unit": "m3/h", "range": [0, 100]},
}


@pytest.fixture
def server():
    with ModbusServer({1: Unit(input=WORDS)}) as server:
        yield server


@pytest.fixture
def site(server, tmp_path):
    def write(first=0, table="input", device=None, **changes):
        node = {
            name: {"device": "plc", table: first + 2 * at, "type": "float32", **keys, **changes.get(name, {})}
            for at, (name, keys) in enumerate(SIGNALS.items())
        }
        devices = {"plc": server.device | {"timeout": "20 s"} | (device or {})}
        devices["spare"] = server.device | {"port": free_port()}
        path = tmp_path / "site.yaml"
        path.write_text(
            json.dumps({"site": {"name": "A", "timezone": "UTC"}, "devices": devices, "nodes": {"n": node}})
        )
        return str(path)

    return write


@pytest.fixture
def found(capsys):
    def found(path, *, fails=True):
        with pytest.raises(Failure) if fails else contextlib.nullcontext():
            probe(path, as_json=True)
        content = json.loads(capsys.readouterr().out)
        return content["devices"]["plc"], list(content["signals"].values())

    return found


def test_a_sound_device_is_read_once(site, found, server):
    device, (temperature, *_) = found(site(), fails=False)
    assert device == {"address": f"127.0.0.1:{server.port}, unit 1", "error": None, "hints": []}
    assert temperature.pop("response_ms") >= 0
    assert temperature.pop("orders")["ABCD"] == 70
    assert temperature == {
        "device": "plc",
        "source": "input 0-1 float32 ABCD",
        "raw": "428C 0000",
        "value": 70,
        "unit": "degC",
        "quality": "good",
        "remark": None,
        "hints": [],
    }
    assert len(server.requests) == 1


def test_a_wrong_word_order_is_flagged_and_all_four_are_shown(site):
    done = heatledger("probe", site(device={"order": "CDAB"}), status=1)
    assert "428C 0000  -" in done.stdout
    assert "in each order: ABCD 70, CDAB 2.387252e-41, BADC -1.49" in done.stdout
    assert "hint: with 'order: ABCD' it reads 70 degC" in done.stdout
    assert "Hint: with 'order: ABCD' all its signals look right" in done.stdout
    assert "not read, as no signal names it" in done.stdout
    assert done.stderr.startswith("3 signals: ")


@pytest.mark.parametrize(
    ("mistake", "cure", "own_cure"),
    [
        ({"first": 1}, "'address_base: 1'", "'input: 0'"),
        ({"first": 2, "device": {"address_base": 1}}, "each address 1 lower", "'input: 1'"),
        ({"first": 30001}, "each address 30001 lower", "'input: 0'"),
        ({"table": "holding"}, "'holding' and 'input' exchanged", "'input: 0'"),
    ],
)
def test_a_mistake_in_all_addresses_gets_one_hint(site, found, mistake, cure, own_cure):
    device, signals = found(site(**mistake))
    assert device["hints"] == [f"with {cure} all its signals look right"]
    assert signals[0]["hints"] == [f"with {own_cure} it reads 70 degC"]


def test_addresses_that_are_one_too_high_are_found_where_nothing_is_refused(site, found, server):
    server.units[1].input = dict.fromkeys(range(20), 0) | WORDS
    assert found(site(first=1))[0]["hints"] == ["with 'address_base: 1' all its signals look right"]


def exchanged(words):
    return {address ^ 1: word for address, word in words.items()}


def test_no_shift_is_offered_where_an_order_cures_everything(site, found, server):
    server.units[1].input = dict.fromkeys(range(20), 0) | exchanged(WORDS)
    device, signals = found(site())
    assert device["hints"] == ["with 'order: CDAB' all its signals look right"]
    assert signals[0]["hints"] == ["with 'order: CDAB' it reads 70 degC"]


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        ({"table": "holding"}, "'order: CDAB' and 'holding' and 'input' exchanged"),
        ({"first": 30001}, "each address 30001 lower and 'order: CDAB'"),
    ],
)
def test_two_mistakes_are_found_together(site, found, server, mistake, cure):
    server.units[1].input = dict.fromkeys(range(20), 0) | exchanged(WORDS)
    assert found(site(**mistake))[0]["hints"] == [f"with {cure} all its signals look right"]


def test_zeros_for_a_merged_read_are_noticed(site, found, server):
    def zeros_if_long(mock, request):
        return mock.answer(request) if request.count == 2 else mock.frame(request, bytes([4, 12]) + bytes(12))

    server.faults += [zeros_if_long] * 20
    device, signals = found(site())
    assert device["hints"] == ["it answers a long read with zeros; set 'max_registers: 2'"]
    assert (signals[2]["quality"], signals[2]["hints"]) == ("unlikely", ["on its own it reads 41.7 m3/h"])
    found(site(device={"max_registers": 2}), fails=False)


def rewritten(path, change):
    content = json.loads(Path(path).read_text())
    change(content)
    Path(path).write_text(json.dumps(content))
    return path


@pytest.mark.parametrize(("back", "is_swapped"), [(90.0, True), (70.5, False), (40.0, False)])
def test_swapped_thermometers_are_noticed(site, found, server, back, is_swapped):
    def add_return(content):
        thermometer = {"device": "plc", "input": 6, "type": "float32", "unit": "degC"}
        content["nodes"]["back"] = {"temperature": thermometer, "pressure": "1 MPa"}
        content["circuits"] = {"main": {"scheme": "one-meter", "supply": "n", "return": "back"}}

    server.units[1].input = WORDS | registers({6: back})
    hints = found(rewritten(site(), add_return), fails=False)[1][0]["hints"]
    assert ["20.0 K colder than the return; are the thermometers swapped?" in hint for hint in hints] == [
        True
    ] * is_swapped


@pytest.mark.parametrize(("mode", "fails"), [("heating", True), ("cooling", False), ("both", False)])
def test_a_warmer_return_is_unlikely_only_against_the_circuits_mode(site, found, mode, fails):
    def add_return(content):
        content["nodes"]["back"] = {"temperature": "90 degC", "pressure": "1 MPa"}
        content["circuits"] = {"main": {"scheme": "one-meter", "supply": "n", "return": "back", "mode": mode}}

    supply = found(rewritten(site(), add_return), fails=fails)[1][0]
    assert (supply["quality"], bool(supply["hints"])) == ("unlikely" if fails else "good", fails)


def test_a_poll_that_outlasts_the_period_is_named(site, server, capsys):
    server.faults += [lambda mock, request: time.sleep(0.04) or mock.answer(request)] * 6
    path = site(device={"max_registers": 2})
    probe(rewritten(path, lambda content: content["site"].update(period="0.1 s")), as_json=True)
    content = json.loads(capsys.readouterr().out)
    assert content["polls"]["plc"]["poll_s"] >= 0.12
    assert "longer than the period of 0.1 s" in content["devices"]["plc"]["hints"][0]


@pytest.mark.parametrize(("total", "count"), [(0x00123456, 1), (123456789, 0)])
def test_a_total_that_looks_like_bcd_gets_a_hint(site, found, server, monkeypatch, total, count):
    def count_litres(content):
        del content["nodes"]["n"]["flow"]
        content["nodes"]["n"]["counter"] = {"device": "plc", "input": 4, "type": "uint32", "unit": "l"}

    monkeypatch.setattr("heatledger.daemon.probe.modbus.LISTENING", 0.01)
    server.units[1].input = WORDS | registers({4: total}, "uint32")
    hints = found(rewritten(site(), count_litres), fails=False)[1][2]["hints"]
    assert ["with 'type: bcd32' it reads 123456 l" in hint for hint in hints] == [True] * count


def test_a_second_master_is_named(site, found, monkeypatch):
    monkeypatch.setattr("heatledger.daemon.probe.modbus.LISTENING", 0.01)
    with ModbusServer({1: Unit(input=WORDS)}, "rtu") as gateway:
        gateway.faults.append(lambda mock, request: mock.answer(request) + mock.frame(request, b"\4\2\0\7"))
        assert "second master" in found(site(device=gateway.device), fails=False)[0]["error"]


def test_a_read_that_is_too_long_is_told_from_a_wrong_address(site, found, server):
    server.units[1].longest = 4
    assert found(site())[1][0]["hints"][0].startswith("on its own it reads 70 degC")


def test_a_number_that_no_plant_shows_is_unlikely(site, found):
    temperature = found(site(temperature={"type": "int32"}))[1][0]
    assert (temperature["quality"], temperature["value"]) == ("unlikely", 0x428C0000)


@pytest.mark.parametrize(
    ("current", "value", "quality"),
    [(12, 0.8, "good"), (20.5, 1.65, "good"), (3.6, None, "loop_failure"), (21, None, "loop_failure")],
)
def test_a_loop_current_outside_namur_ne_43_spoils_only_its_own_signal(site, found, server, current, value, quality):
    server.units[1].input = WORDS | registers({2: current})
    _, signals = found(site(pressure={"raw": "4-20 mA", "gauge": True}), fails=value is None)
    assert [signal["quality"] for signal in signals] == ["good", quality, "good"]
    assert (signals[1]["value"], signals[1]["hints"]) == (pytest.approx(value), [])


def test_a_counter_and_a_nan_come_out_as_valid_json(site, found, server):
    server.units[1].input = WORDS | {0: 0x7FC0} | registers({4: 4_000_000_001}, "uint32")
    path = Path(site(flow={"type": "uint32", "unit": "l", "range": None}))
    path.write_text(path.read_text().replace('"flow"', '"counter"').replace(', "range": null', ""))
    temperature, _, counter = found(str(path))[1]
    assert (temperature["value"], temperature["quality"], temperature["orders"]["ABCD"]) == (None, "no_value", None)
    assert counter["value"] == 4_000_000_001


def test_a_silent_unit_is_asked_only_once(site, found, server):
    device, _ = found(site(device={"unit_id": 7, "timeout": "0.2 s"}))
    assert "no reply from unit 7" in device["error"]
    assert "check 'unit_id'" in device["hints"][0]
    assert len(server.requests) <= 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"names": ["plx"]}, "did you mean 'plc'"),
        ({"names": ["spare"]}, "No signal is read from spare"),
        ({"browse": True}, "Only an OPC UA server can be browsed"),
        ({"source": "opc.tcp://127.0.0.1:1"}, "can only be browsed"),
        ({"source": "opc.tcp://127.0.0.1", "browse": True}, "The address should be such as"),
        ({"source": "opc.tcp://127.0.0.1:1", "under": "Boiler"}, "is not a node id"),
    ],
)
def test_bad_arguments(site, arguments, message):
    with pytest.raises(BadInput, match=message):
        probe(**{"source": site()} | arguments)
