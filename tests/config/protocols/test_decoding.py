"""Every key either changes a signal's decoding, or is declared as unable to change its number."""

from typing import get_args

import pytest
from pydantic import TypeAdapter

from heatledger.config.base import Context
from heatledger.config.protocols import PROTOCOLS, Address, AnyDevice, Device, decoding, differing, location
from heatledger.config.protocols.mbus import MBusSerial, MBusTcp
from heatledger.config.protocols.modbus import ModbusSerial, ModbusTcp
from heatledger.config.protocols.mqtt import Mqtt
from heatledger.config.protocols.opcua import OpcUa
from heatledger.drivers import field, profiles

TCP = {"protocol": "modbus-tcp", "host": "127.0.0.1"}
SERIAL = {"protocol": "modbus-rtu", "port": "COM3"}
SERVER = {"protocol": "opcua", "url": "opc.tcp://127.0.0.1:4840"}
FLOAT = {"holding": 10, "type": "float32", "unit": "degC"}
WORD = FLOAT | {"type": "int16"}
EXAMPLES = {ModbusTcp: (TCP, FLOAT), ModbusSerial: (SERIAL, FLOAT), OpcUa: (SERVER, {"node_id": "ns=2;s=T"})}
EXAMPLES |= {
    MBusSerial: ({"protocol": "mbus", "port": "COM4", "address": 5}, {"point": "energy", "unit": "MWh"}),
    MBusTcp: ({"protocol": "mbus-tcp", "host": "127.0.0.1", "id": "12345678"}, {"point": "energy", "unit": "MWh"}),
    Mqtt: ({"protocol": "mqtt", "host": "127.0.0.1"}, {"topic": "weather/t", "unit": "degC"}),
}
KAMSTRUP = TCP | {"profile": "kamstrup-multical"}


def parsed(device, signal):
    signal = {"device": "plc"} | signal
    signal = Address.model_validate(signal, context=Context(devices={signal["device"]: device}))
    return TypeAdapter(Device).validate_python(device), signal


def changed(old, new):
    return differing(field.decoding(*parsed(*old)), field.decoding(*parsed(*new)))


def test_the_table_the_device_and_the_address_agree():
    assert {model for protocol in PROTOCOLS for model in protocol.devices} == set(get_args(AnyDevice))
    assert set(Address.model_fields) == {key for protocol in PROTOCOLS for key in protocol.address.model_fields}


@pytest.mark.parametrize("protocol", PROTOCOLS, ids=lambda protocol: protocol.name)
def test_every_key_counts_unless_it_is_declared(protocol):
    declared = {*protocol.location_keys, *protocol.link_keys}
    assert declared <= {key for model in protocol.devices for key in model.model_fields}
    for model in protocol.devices:
        keys = {*model.model_fields, *protocol.address.model_fields}
        assert set(decoding(*parsed(*EXAMPLES[model]))) - {"unit"} == keys - declared - {"device", "unit"}
        # One name cannot stand for two keys, unless the signal's overrides the device's.
        assert set(model.model_fields) & set(protocol.address.model_fields) <= {"order"}


@pytest.mark.parametrize(
    ("of_device", "of_signal"),
    [
        *((change, {}) for change in ({"order": "CDAB"}, {"unit_id": 2}, {"address_base": 1})),
        ({}, {"order": "BADC"}),
        ({}, {"holding": 12}),
        ({}, {"no_value": -999}),
        ({}, {"status": {"holding": 3}}),
        ({}, {"exponent": {"holding": 3}}),
        ({}, {"scale": 0.1}),
    ],
)
def test_the_key_that_changed_is_named(of_device, of_signal):
    assert changed((TCP, FLOAT), (TCP | of_device, FLOAT | of_signal)) == [*of_device, *of_signal]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ((TCP, FLOAT), (TCP | {"order": "ABCD", "unit_id": 1, "address_base": 0}, FLOAT | {"scale": 1})),
        ((TCP | {"order": "CDAB"}, FLOAT), (TCP, FLOAT | {"order": "CDAB"})),
        ((TCP, WORD), (TCP | {"order": "CDAB"}, WORD | {"no_value": -32768})),
        ((TCP, FLOAT | {"status": {"input": 1}}), (TCP, FLOAT | {"status": {"input": 1, "order": "ABCD", "good": 0}})),
        ((TCP, FLOAT), (SERIAL | {"timeout": "3 s"}, FLOAT | {"device": "renamed", "unit": "K"})),
        (
            (KAMSTRUP, {"point": "t1"}),
            (KAMSTRUP | {"order": profiles.load("kamstrup-multical").order}, {"point": "t1"}),
        ),
    ],
)
def test_another_way_to_say_the_same_changes_nothing(old, new):
    assert changed(old, new) == []


def test_changes_that_count_only_for_some_signals():
    assert changed((TCP, WORD), (TCP, WORD | {"no_value": []})) == ["no_value"]
    point = {"point": "t1", "unit": "degC"}
    assert changed((KAMSTRUP, point), (KAMSTRUP, point | {"unit": "K"})) == ["unit"]
    assert "profile" in changed((KAMSTRUP, point), (TCP | {"profile": "tuf-2000m"}, point))
    total = WORD | {"plus": {"holding": 2, "type": "float32"}}
    assert changed((TCP, total), (TCP | {"order": "CDAB"}, total)) == ["plus"]


def test_a_device_that_moved_keeps_its_decoding():
    old, new = parsed(TCP, FLOAT), parsed(TCP | {"host": "127.0.0.2"}, FLOAT)
    assert decoding(*old) == decoding(*new)
    assert differing(location(old[0]), location(new[0])) == ["host"]
