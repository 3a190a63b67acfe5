"""What a counter's channel takes from the protocol by which it is read."""

import pytest

from heatledger.config.compile.channels import channel_of
from heatledger.config.load import site_from_data

DEVICES = {
    "plc": {"protocol": "modbus-tcp", "host": "127.0.0.1"},
    "dcs": {"protocol": "opcua", "url": "opc.tcp://127.0.0.1:4840"},
}
REGISTER = {"device": "plc", "holding": 0}


@pytest.mark.parametrize(
    ("keys", "rollover", "resolution"),
    [
        (REGISTER | {"type": "uint16", "scale": 0.5}, 32768, 0.5),
        (REGISTER | {"type": "uint32", "bits": [0, 23]}, 2**24, 1),
        (REGISTER | {"type": "uint32", "rollover": 1e8, "resolution": 10}, 1e8, 10),
        (REGISTER | {"type": "int32"}, None, 1),
        (REGISTER | {"type": "float32"}, None, 0),
        (REGISTER | {"type": "uint32", "plus": {"holding": 2, "type": "float32"}}, None, 0),
        ({"device": "dcs", "node_id": "ns=2;s=Total", "scale": 0.5}, None, 0),
        ({}, None, 0),
    ],
)
def test_rollover_and_resolution(keys, rollover, resolution):
    nodes = {"a": {"counter": keys | {"unit": "t"}}}
    data = {"site": {"name": "Mill Lane", "timezone": "UTC"}, "devices": DEVICES, "nodes": nodes}
    site = site_from_data(data, "site.yaml").site
    counter = channel_of("a.counter", site.nodes["a"].counter, site).counter
    assert (counter.rollover, counter.resolution) == (rollover and 1000 * rollover, 1000 * resolution)
