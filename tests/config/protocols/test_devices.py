"""Mistakes in devices and addresses are caught when the site file is opened."""

import pytest

from heatledger.daemon.compiled import open_site
from heatledger.daemon.errors import BadInput

TCP = "protocol: modbus-tcp, host: 127.0.0.1"
RTU = "protocol: modbus-rtu, port: COM3"
UA = "protocol: opcua, url: 'opc.tcp://127.0.0.1:4840'"
FLOAT = "input: 0, type: float32"


@pytest.mark.parametrize(
    ("device", "signal", "message"),
    [
        ("protocol: modbus_tcp, host: a", FLOAT, "did you mean 'modbus-tcp'"),
        ("protocol: modbus-tcp, host: 'a:502'", FLOAT, "the port goes in 'port'"),
        (f"{TCP}, timeout: 5 min", FLOAT, "at most 60 s"),
        (f"{TCP}, max_registers: 1", FLOAT, "too few for a float32"),
        (f"{TCP}, address_base: 1", FLOAT, "should be 1 or more"),
        (f"{RTU}, unit_id: 0", FLOAT, "broadcast"),
        (f"{RTU}}}, other: {{{RTU}, baud: 19200", FLOAT, "is 19200, but 'plc' on the same port has 9600"),
        (TCP, "holding: 400001, type: int16", "400001 or 300001 is address 0"),
        (TCP, "holding: 0", "type: this key is required"),
        (TCP, f"{FLOAT}, bits: 3", "needs an unsigned type"),
        (TCP, "input: 0, type: int16, no_value: -999.9", "give the raw code"),
        (TCP, f"{FLOAT}, status: {{input: 2, mask: 1, good: 2}}", "cannot occur within the mask"),
        (TCP, f"{FLOAT}, unit_code: {{input: 2, codes: {{1: kW}}}}", "cannot be converted"),
        (TCP, "node_id: i=1", "is for OPC UA"),
        (TCP, "point: t1", "needs a 'profile'"),
        (f"{TCP}, profile: tuf2000m", "point: t1", "did you mean 'tuf-2000m'"),
        (f"{TCP}, profile: tuf-2000m", "point: t11", "has no point 't11'"),
        (f"{TCP}, profile: tuf-2000m", "point: flow", "gives volume flow"),
        (UA, FLOAT, "is for Modbus"),
        (UA, "node_id: T1", "is not a node id"),
        (f"{UA}, security: sign, certificate: a, private_key: b", "node_id: i=1", "needs 'server_certificate'"),
        (f"{UA}, server_certificate: a", "node_id: i=1", "has no effect without 'security'"),
        (f"{UA}, username: a", "node_id: i=1", "needs 'password'"),
    ],
)
def test_a_mistake_is_named(tmp_path, device, signal, message):
    path = tmp_path / "site.yaml"
    path.write_text(
        "site: {name: A, timezone: UTC}\n"
        f"devices: {{plc: {{{device}}}}}\n"
        f"nodes: {{n: {{pressure: 1 MPa, temperature: {{device: plc, unit: degC, {signal}}}}}}}\n"
    )
    with pytest.raises(BadInput) as refusal:
        open_site(path)
    assert message in str(refusal.value)
