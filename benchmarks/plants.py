"""The work that is measured: circuits of two orifice runs, and their readings."""

import numpy as np

BORE, DIAMETER, EXPANSION = 0.0928, 0.2069, 12e-6
NODES_PER_DEVICE = 20
SIGNALS = {
    "temperature": {"unit": "degC", "accuracy": "class B"},
    "pressure": {"unit": "MPa", "range": [0, 1.6], "accuracy": "0.25 % of span"},
    "dp": {"unit": "kPa", "range": [0, 63], "accuracy": "0.075 % of span"},
}


def node_name(number):
    return f"{('supply', 'return')[number % 2]}-{number // 2}"


def site(nodes, ports=(), gost=False, **settings):
    """With `ports`, a node's three signals are float32 registers of a Modbus TCP device, in their order."""
    expansion = f"{EXPANSION} 1/K"
    meter = {"type": "orifice", "taps": "corner", "bore": f"{BORE} m", "expansion": expansion}
    pipe = {"diameter": f"{DIAMETER} m", "expansion": expansion}
    if gost:
        meter |= {"edge_radius": "0.04 mm", "inspection_interval": "2 years"}
        pipe |= {"roughness": "0.1 mm"}
        settings |= {"standard": "gost-8.586"}

    def signals(number):
        device, place = divmod(number, NODES_PER_DEVICE)
        for offset, (name, signal) in enumerate(SIGNALS.items()):
            address = {"device": f"plc-{device}", "holding": 6 * place + 2 * offset, "type": "float32"}
            yield name, signal | address if ports else signal

    return {
        "site": {"name": "Benchmark", "timezone": "Europe/Kyiv", **settings},
        "devices": {
            f"plc-{number}": {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": port}
            for number, port in enumerate(ports)
        },
        "nodes": {
            node_name(number): {**dict(signals(number)), "meter": meter, "pipe": pipe} for number in range(nodes)
        },
        "circuits": {
            f"circuit-{pair}": {"scheme": "two-meters", "supply": f"supply-{pair}", "return": f"return-{pair}"}
            for pair in range(nodes // 2)
        },
    }


def mass_meter_site(signal):
    """The same circuit with mass meters in place of its orifices. `signal` is `flow` or `counter`."""
    meter = {"unit": {"flow": "kg/s", "counter": "kg"}[signal], "accuracy": "1 %"}
    node = {"temperature": SIGNALS["temperature"], "pressure": SIGNALS["pressure"], signal: meter}
    return site(2) | {"nodes": {node_name(number): node for number in range(2)}}


def readings(samples, nodes):
    """By sample, node and signal. Each is drawn anew from a heat network's range, so that no cache can help."""
    supply, back = [(70, 130), (0.7, 1.2), (5, 60)], [(35, 65), (0.3, 0.6), (5, 60)]
    low, high = np.array([(supply, back)[number % 2] for number in range(nodes)]).transpose(2, 0, 1)
    return np.random.default_rng(1).uniform(low, high, (samples, nodes, len(SIGNALS))).round(4)


def polled(samples, nodes):
    """The same, as float32 registers hold them."""
    return readings(samples, nodes).astype(np.float32).astype(np.float64)
