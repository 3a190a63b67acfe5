"""`heatledger fleet` in a process of its own, and requests to it or to a site."""

import base64
import json
import subprocess
import urllib.error
import urllib.request
from typing import NamedTuple

from .command import COMMAND
from .daemon import Daemon
from .machine import free_port
from .sites import write_site


class Answer(NamedTuple):
    status: int
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


def basic(user, password):
    return base64.b64encode(f"{user}:{password}".encode()).decode()


def ask(url, login=None, body=None, headers=(), tls=None):
    """With a body, it is a POST."""
    sent = {"Content-Type": "application/json", **dict(headers)}
    if login:
        sent["Authorization"] = f"Basic {basic(*login)}"
    request = urllib.request.Request(url, None if body is None else json.dumps(body).encode(), sent)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls))
    try:
        response = opener.open(request, timeout=60)
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        return Answer(response.status, response.read())


class Fleet(Daemon):
    """Leaving the block stops it with SIGTERM, and demands a clean exit. It is read with `login`."""

    def __init__(self, folder, data, *options, login=None, **popen):
        web = {"port": free_port()} | data.get("web", {})
        self.url = f"http://127.0.0.1:{web['port']}/"
        self.login = login
        self._log = folder / "fleet.log"
        file = write_site(folder / "fleet.yaml", data | {"web": web})
        with self._log.open("w") as log:
            self.process = subprocess.Popen([*COMMAND, "fleet", file, *options], stdout=log, stderr=log, **popen)

    def get(self, path):
        return ask(self.url + path, self.login)

    def site(self, name):
        return self.get("api/v1/fleet").json["sites"][name]

    def alarms(self, query=""):
        return self.get(f"api/v1/alarms{query}").json["alarms"]

    def act(self, verb, login, **body):
        return ask(f"{self.url}api/v1/alarms/{verb}", login, body)
