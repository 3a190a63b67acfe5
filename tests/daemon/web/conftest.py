import asyncio
import base64
import json
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import urlencode

import numpy as np
import pytest

from heatledger.daemon.service import Service
from support.machine import free_port, wait_until
from support.modbus import ModbusServer, Unit, registers
from support.sites import fill, flows, simple_site, write_site

HOUR = 3_600_000


def basic(name, password):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()}


class Answer(NamedTuple):
    status: int
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Served:
    """The real service in a thread, polling a Modbus device that gives 90 °C, 10 kg/s and 50 °C."""

    def __init__(self, folder, change):
        self.unit = Unit(input=registers({0: 90.0, 2: 10.0, 4: 50.0}))
        self.folder, self._change, self._thread = folder, change, None

    def configure(self, port):
        self.site = simple_site(port, period="200 ms", hold="60 s") | {"web": {"port": free_port()}}
        self.site["devices"]["plc"]["timeout"] = "30 s"
        self._change(self.site)
        self.url = f"http://127.0.0.1:{self.site['web']['port']}/"

    def start(self):
        self.service, started = Service(write_site(self.folder / "site.yaml", self.site), self.folder / "data"), []
        run = self.service.run(lambda: started.append(asyncio.get_running_loop()))
        self._thread = threading.Thread(target=asyncio.run, args=(run,))
        self._thread.start()
        wait_until(lambda: started or not self._thread.is_alive())
        (self.loop,) = started
        wait_until(lambda: self.service.meter.latest and self.service.meter.devices["plc"].last_good)
        self.next_cycle()

    def next_cycle(self):
        seen = self.service.meter.cycles
        wait_until(lambda: self.service.meter.cycles > seen)

    def stop(self):
        if self._thread and self._thread.is_alive():
            self.loop.call_soon_threadsafe(self.service.stop)
            self._thread.join()

    def post(self, path, body=None, headers=(), user=None, tls=None):
        """`body` is sent as JSON, unless it is bytes. `user` is a name and a password, for Basic authentication."""
        data = body if isinstance(body, bytes) else json.dumps({} if body is None else body).encode()
        headers = {"Content-Type": "application/json"} | (basic(*user) if user else {}) | dict(headers)
        return self.get(path, headers, "POST", tls, data)

    def get(self, path, headers=(), method="GET", tls=None, data=None, **query):
        url = (self.url.replace("http", "https") if tls else self.url) + path
        request = urllib.request.Request(f"{url}?{urlencode(query, True)}", data, dict(headers), method=method)
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls))
        try:
            response = opener.open(request, timeout=120)
        except urllib.error.HTTPError as refusal:
            response = refusal
        with response:
            return Answer(response.status, response.headers, response.read())


@pytest.fixture(scope="session")
def serving(tmp_path_factory):
    """`change` edits the site. With `history`, 10 kg/s were metered from 50 to 2 whole hours ago, less one hour."""

    @contextmanager
    def serve(change=lambda site: None, history=False):
        served = Served(tmp_path_factory.mktemp("web"), change)
        with ModbusServer({1: served.unit}) as plc:
            served.configure(plc.port)
            if history:
                hour = time.time_ns() // 10**6 // HOUR * HOUR
                served.began, served.gap = hour - 50 * HOUR, hour - 5 * HOUR
                times = np.arange(served.began, hour - 2 * HOUR, 60_000)
                past = served.site | {"site": served.site["site"] | {"period": "60 s"}}
                fill(served.folder / "data", past, times[times // HOUR != served.gap // HOUR], flows(10.0))
            try:
                served.start()
                yield served
            finally:
                served.stop()

    return serve
