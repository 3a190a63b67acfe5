"""Small sites whose heat is known, and ledgers filled from them."""

import json

import numpy as np
from iapws import IAPWS97

from heatledger.calc.plant.readings import Readings
from heatledger.config.load import site_from_data
from heatledger.daemon.compiled import CompiledSite
from heatledger.daemon.figures.archive import read_totals
from heatledger.daemon.ledger.names import Owner
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.replay.run import replay

NEVER = 2**62


def power_kw(flow_kg_s, supply_c=90.0, return_c=50.0):
    """Of `simple_site`, by the iapws package."""
    return flow_kg_s * (IAPWS97(T=supply_c + 273.15, P=0.6).h - IAPWS97(T=return_c + 273.15, P=0.6).h)


def simple_site(port=None, **settings):
    """One mass flow meter and two thermometers: supply.temperature, supply.flow, return.temperature.

    With `port`, they are input registers 0, 2 and 4 of a Modbus TCP device.
    """

    def signal(address, unit, accuracy):
        place = {"device": "plc", "input": address, "type": "float32"} if port else {}
        return place | {"unit": unit, "accuracy": accuracy}

    return {
        "site": {"name": "Mill Lane", "timezone": "Europe/Kyiv", **settings},
        "devices": {"plc": {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": port}} if port else {},
        "nodes": {
            "supply": {
                "temperature": signal(0, "degC", "0.3 K"),
                "pressure": {"value": "0.6 MPa", "accuracy": "1 %"},
                "flow": signal(2, "kg/s", "1 %"),
            },
            "return": {"temperature": signal(4, "degC", "0.3 K"), "pressure": {"value": "0.6 MPa", "accuracy": "1 %"}},
        },
        "circuits": {"main": {"scheme": "one-meter", "supply": "supply", "return": "return"}},
    }


def write_site(path, data):
    path.write_text(json.dumps(data, indent=1, ensure_ascii=False), encoding="utf-8")
    return path


def compile_site(data):
    return CompiledSite(site_from_data(data, "site.yaml"))


def fill(folder, data, times, columns, now=None):
    """Replay readings, given by signal as numbers or arrays, at times in milliseconds."""
    compiled, times = compile_site(data), np.asarray(times, np.int64)
    values = np.column_stack([np.broadcast_to(columns[name], len(times)) for name in compiled.plant.signals.measured])
    with Ledger(folder, write=True) as ledger:
        return replay(ledger, compiled, [Readings.of(times, values.astype(float))], "test.csv", now or int(times[-1]))


def flows(flow):
    return {"supply.temperature": 90.0, "supply.flow": flow, "return.temperature": 50.0}


def archive(folder, data, by="hour", name="main", section="circuits"):
    """All rows of a circuit or node, and their total."""
    calendar, owner = compile_site(data).calendar, Owner(section, name)
    with Ledger(folder) as ledger, ledger.reading():
        totals = read_totals(ledger, [owner], calendar.edges(by, *ledger.archive.extent()), NEVER)[owner]
    return totals.rows(calendar), totals.whole().rows(calendar)[0]


def events(folder, *kinds):
    with Ledger(folder) as ledger, ledger.reading():
        return list(ledger.events.between(0, NEVER, kinds or None))
