"""Sites that answer badly, each a server on loopback, all in one fleet."""

import asyncio
import json
import socket
import ssl
import threading
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import pytest

from heatledger.config.fleet import Fleet
from heatledger.daemon.fleet.link import Link
from heatledger.daemon.fleet.watch import Watch
from support.fleet import basic
from support.machine import free_port, wait_until
from support.post import certify

TIME = "2026-01-15T09:00:00+02:00"
ALARM = {"name": "fault:main", "kind": "fault", "subject": "main", "since": TIME, "text": "main is not measured"}
LIVE = {
    "time": TIME,
    "stalled": None,
    "nodes": {"supply": {}},
    "circuits": {"main": {"state": "ok", "power_kw": 1500.0, "power_u95_kw": 20.0}},
    "alarms": [ALARM],
}
LOGIN = {"user": "control-room", "password": {"env": "LINK"}}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        with suppress(OSError):
            self.server.behave(self)

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.do_GET()

    def reply(self, body, status=200, **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def log_message(self, *_):
        pass


class Site(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, behave, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.behave = behave
        self.asked = []
        self.closing = threading.Event()
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}/"
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        while not self.closing.is_set():
            self.handle_request()

    def server_close(self):
        self.closing.set()
        socket.create_connection(self.server_address).close()
        super().server_close()


def sound(live=LIVE, **routes):
    """As a site of today, unless `routes` says otherwise. A route is named by its last word."""
    routes = {"live": live, "alarms": {"alarms": [ALARM]}, "session": {"role": "operator"}, "healthz": b"ok\n"} | routes

    def behave(request):
        answer = routes.get(urlsplit(request.path).path.rpartition("/")[2])
        if callable(answer):
            answer(request)
        else:
            request.reply(answer or {"error": "there is nothing at this address"}, 200 if answer else 404)

    return behave


def hang(request):
    request.server.closing.wait()


def drip(request):
    request.reply(b"[")
    while not request.server.closing.wait(0.05):
        request.wfile.write(b" ")


def flood(request):
    request.reply(b"[")
    while not request.server.closing.is_set():
        request.wfile.write(b" " * 100_000)


def echo(request):
    request.reply({"error": request.headers["Authorization"]}, 400)


def in_part(request):
    """As the first release, which is large unless it is asked for one node."""
    request.reply(LIVE if "node=supply" in request.path else LIVE | {"devices": "x" * 30_000})


SLOW = {"hangs": hang, "drips": drip, "figures hang": sound(hang)}
TROUBLES = {
    "floods": (flood, "larger than 20 MB"),
    "boasts": (lambda request: request.reply(b"", Content_Length="9000000000"), "larger than 20 MB"),
    "hangs up": (lambda request: None, "the connection broke off"),
    "not http": (lambda request: request.wfile.write(request.headers["Authorization"].encode()), "not a heatledger"),
    "router": (lambda request: request.reply(b"<html>Welcome</html>"), "not a heatledger site"),
    "empty": (sound(None, alarms=None), "not a heatledger site"),
    "text for power": (sound(LIVE | {"circuits": {"a": {"state": "ok", "power_kw": "5"}}}), "not a heatledger site"),
    "no offset": (sound(alarms={"alarms": [ALARM | {"since": TIME[:19]}]}), "not a heatledger site"),
    "deep": (sound(json.dumps(LIVE).replace("20.0", '1, "a":' + "[" * 400 + "]" * 400).encode()), "not a heatledger"),
    "proxy": (lambda request: request.reply(b"Bad Gateway", 502), "HTTP 502"),
    "refuses": (lambda request: request.reply(b"", 401), "refuses the login"),
    "locked": (lambda request: request.reply(b"", 429, Retry_After="600"), "too many wrong passwords"),
}


@pytest.fixture(scope="module")
def room(tmp_path_factory, fleet_of):
    folder = tmp_path_factory.mktemp("troubled")
    certify(folder, "site")
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(folder / "site.crt", folder / "site.key")
    (folder / "password").write_text("outdated")
    renewed = f"Basic {basic('control-room', 'renewed')}"
    behaviours = SLOW | {name: behave for name, (behave, _) in TROUBLES.items()}
    behaviours |= {
        "sound": sound(acknowledge=echo, comment=b"<html>Thank you</html>", unshelve=lambda request: None),
        "redirects": lambda request: request.reply(b"", 307, Location=elsewhere.url),
        "large": sound(LIVE | {"devices": "x" * 1_000_000}),
        "early": sound(in_part, alarms=None, session=None),
        "renewed": lambda asked: sound()(asked) if asked.headers["Authorization"] == renewed else asked.reply(b"", 401),
    }
    with ExitStack() as stack:
        elsewhere = stack.enter_context(Site(sound()))
        sites = {name: stack.enter_context(Site(behave)) for name, behave in behaviours.items()}
        sites |= {name: stack.enter_context(Site(sound(), tls)) for name in ("own ca", "unknown ca")}
        entries = {name: {"url": site.url, **LOGIN} for name, site in sites.items()}
        entries["own ca"]["ca"] = "site.crt"
        entries["renewed"]["password"] = {"file": "password"}
        entries["dead"] = {"url": f"http://127.0.0.1:{free_port()}"}
        with fleet_of(folder, entries, timeout="1 h") as fleet:
            fleet.folder = folder
            yield fleet, sites | {"elsewhere": elsewhere}


def once(fleet, name, state, cause=""):
    def found():
        site = fleet.site(name)
        return site["state"] == state and cause in (site["cause"] or "") and site

    return wait_until(found, what=f"{name} to be {state}: {cause}")


def test_each_trouble_is_told_by_its_cause(room):
    fleet, sites = room
    causes = {name: cause for name, (_, cause) in TROUBLES.items()}
    causes |= {"dead": "nothing listens", "redirects": "redirects", "unknown ca": "certificate is not trusted"}
    for name, cause in causes.items():
        site = once(fleet, name, "lost", cause)
        assert (site["reachable"], site["circuits"]) == (False, {})
        assert (site["alarms"][0]["kind"], site["alarms"][0]["since"]) == ("site_lost", site["since"])
    for name in ("sound", "own ca"):
        assert once(fleet, name, "live")["circuits"] == LIVE["circuits"]
    assert not sites["elsewhere"].asked
    # All this is known while the first answers of the slow ones are still awaited.
    assert {fleet.site(name)["state"] for name in SLOW} == {"waiting"}


def test_a_slow_site_is_lost_and_an_alarm_without_another_question(room, tmp_path, fleet_of):
    _, sites = room
    pace = {"timeout": "0.2 s", "delay": "0.5 s", "every": "1 h"}
    with fleet_of(tmp_path, {name: {"url": sites[name].url} for name in SLOW}, **pace) as fleet:
        for name in SLOW:
            once(fleet, name, "lost", "no whole answer within 0.2 s")
        wait_until(lambda: {alarm["site"] for alarm in fleet.alarms() if alarm["kind"] == "site_lost"} == set(SLOW))


def test_a_refused_password_is_not_tried_again_and_again_but_a_new_one_at_once(room):
    fleet, sites = room
    once(fleet, "renewed", "lost", "refuses the login")
    wait_until(lambda: len(sites["sound"].asked) > 15)
    # Five wrong ones would lock the user out.
    assert len(sites["refuses"].asked) < 5
    assert len(sites["locked"].asked) == 1
    assert fleet.act("acknowledge", fleet.operator, site="locked", name="fault:main").status == 503
    assert len(sites["locked"].asked) == 1
    (fleet.folder / "password").write_text("renewed\n")
    once(fleet, "renewed", "live")


def test_a_large_site_is_spared_and_its_stall_still_shows(room):
    fleet, sites = room
    large = sites["large"]
    wait_until(lambda: large.asked.count("/healthz") > 3)
    assert large.asked.count("/api/v1/live") <= 2
    large.behave = sound(LIVE | {"stalled": "the disk is full"}, healthz=lambda asked: asked.reply(b"stalled\n", 503))
    site = once(fleet, "large", "stalled", "the disk is full")
    assert (site["reachable"], site["circuits"], site["last_known"]["time"]) == (True, {}, TIME)
    assert [(alarm["text"], alarm["old"]) for alarm in site["alarms"]] == [
        ("metering has stalled: the disk is full", False),
        (ALARM["text"], True),
    ]


def test_a_site_without_the_route_is_shown_from_live(room):
    fleet, sites = room
    (alarm,) = once(fleet, "early", "live")["alarms"]
    assert (alarm["text"], alarm["active"], alarm["read_only"]) == (ALARM["text"], True, True)
    assert "upgrade it" in fleet.act("acknowledge", fleet.operator, site="early", name=alarm["name"]).json["error"]
    wait_until(lambda: "/api/v1/live?language=en&node=supply" in sites["early"].asked)


def test_no_act_is_taken_as_done_without_the_sites_word_and_no_password_shows(room):
    fleet, _ = room
    body = {"site": "sound", "name": "fault:main", "comment": "seen"}
    assert fleet.act("comment", fleet.operator, **body).status == 503
    assert "may have stored this" in fleet.act("unshelve", fleet.operator, **body).json["error"]
    echoed = fleet.act("acknowledge", fleet.operator, **body)
    assert echoed.status == 400
    said = fleet.log + b"".join((echoed.body, fleet.get("api/v1/fleet").body, fleet.get("page/fleet").body)).decode()
    assert fleet.link_password not in said
    assert basic("control-room", fleet.link_password) not in said


async def test_a_short_loss_is_no_alarm():
    with Site(lambda request: request.reply(b"", 502)) as site:
        fleet = Fleet.model_validate({"every": "100 ms", "delay": "1 h", "sites": {"north": {"url": site.url}}})
        watch = Watch("north", fleet, Link(fleet.sites["north"], None, None, timeout=60))
        watching = asyncio.create_task(watch.run(after=0))
        await asyncio.to_thread(wait_until, lambda: watch.condition.state == "lost")
        site.behave = sound()
        await asyncio.to_thread(wait_until, lambda: watch.condition.state == "live")
        watching.cancel()
        await watch.link.close()
    assert watch.loss is None
