import os
from contextlib import ExitStack, contextmanager

import pytest

from support.daemon import Daemon
from support.fleet import Fleet, ask
from support.machine import free_port, wait_until
from support.modbus import ModbusServer, Unit, registers
from support.sites import simple_site, write_site

PASSWORDS = {"LINK": "лінія 7: kq93x", "ANNA": "anna's own", "WALL": "only to look"}
ENVIRONMENT = os.environ | PASSWORDS


def user(variable, role):
    return {"password": {"env": variable}, "role": role}


class Plant:
    """A real daemon that meters 10 kg/s from 90 to 50 °C, which is above both of its limits."""

    login = ("control-room", PASSWORDS["LINK"])

    def __init__(self, folder, plc_port, zone):
        port = free_port()
        limit = {"node": "supply", "value": "temperature", "above": "80 degC", "delay": "0 s"}
        site = simple_site(plc_port, period="200 ms", hold="60 s", timezone=zone)
        site["devices"]["plc"]["timeout"] = "30 s"
        site["alarms"] = {"limits": {"too hot": limit | {"priority": "high"}, "warm": limit | {"priority": "low"}}}
        site["web"] = {
            "port": port,
            "users": {"control-room": user("LINK", "operator"), "wall": user("WALL", "viewer")},
        }
        self.url = f"http://127.0.0.1:{port}/"
        self.data = folder / f"data-{port}"
        self.entry = {"url": self.url, "user": "control-room", "password": {"env": "LINK"}}
        self._file = write_site(folder / f"site-{port}.yaml", site)
        self.start()

    def start(self):
        self.daemon = Daemon(self._file, self.data, env=ENVIRONMENT)

    def get(self, path):
        return ask(self.url + path, self.login)


@pytest.fixture(scope="session")
def plants():
    """Starts a daemon in each of the time zones."""

    @contextmanager
    def start(folder, *zones):
        with ModbusServer({1: Unit(input=registers({0: 90.0, 2: 10.0, 4: 50.0}))}) as plc, ExitStack() as stack:
            started = [Plant(folder, plc.port, zone) for zone in zones]
            for plant in started:
                stack.callback(lambda plant=plant: plant.daemon.kill())
            for plant in started:
                wait_until(lambda plant=plant: len(plant.get("api/v1/alarms").json.get("alarms", ())) == 2)
            yield started

    return start


@pytest.fixture(scope="session")
def fleet_of():
    """A quick fleet, in which anna is an operator and wall a viewer."""

    def start(folder, sites, *options, **keys):
        web = {"users": {"anna": user("ANNA", "operator"), "wall": user("WALL", "viewer")}} | keys.pop("web", {})
        data = {"every": "100 ms", "timeout": "30 s", "delay": "0 s", "web": web, "sites": sites} | keys
        fleet = Fleet(folder, data, *options, login=("wall", PASSWORDS["WALL"]), env=ENVIRONMENT)
        fleet.operator = ("anna", PASSWORDS["ANNA"])
        fleet.link_password = PASSWORDS["LINK"]
        return fleet

    return start
