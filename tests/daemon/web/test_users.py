"""Named users: who may read and act, how long a login lasts, and the limit on wrong passwords."""

import asyncio
import base64
import errno
import hashlib
import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import asynccontextmanager
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web

from heatledger.config.services.web import Web
from heatledger.daemon.errors import BadInput
from heatledger.daemon.web.attempts import Attempt, Attempts
from heatledger.daemon.web.guard import operator_of
from heatledger.daemon.web.listening import serving
from heatledger.daemon.web.passwords import Password
from heatledger.daemon.web.query import json_body
from support.machine import free_port

# RFC 7914, section 12: the first 32 bytes for "password" with the salt "NaCl".
RFC_HASH = "scrypt:1024:8:16:4e61436c:fdbabe1c9d3472007856e7190d01e9fe7c6ad7cbc8237830e77376634b373162"
PASSWORDS = {"Олена": "мій: пароль", "wall": "only looking", "script": "password"}
USERS = {
    "Олена": {"password": {"env": "OLENA"}, "role": "operator"},
    "wall": {"password": {"env": "WALL"}},
    "script": {"password": {"env": "SCRIPT"}, "role": "operator"},
}
PLAIN_USERS = {name: USERS[name] for name in ("Олена", "wall")}
BROWSER = {"User-Agent": "Mozilla/5.0", "Accept-Language": "uk"}


def basic(name, password=None):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{password or PASSWORDS[name]}".encode()).decode()}


def routes(guard):
    async def read(request):
        return web.json_response({})

    async def act(request):
        return web.json_response({"by": operator_of(request), **await json_body(request, "comment")})

    return [web.get("/read", read), web.post("/act", act)]


class Client:
    """Keeps cookies as a browser does: by the host, whatever the port."""

    def __init__(self, port):
        self.port, self.cookies = port, {}

    async def ask(self, method, path, headers=(), **options):
        headers = {"Cookie": "; ".join(f"{name}={value}" for name, value in self.cookies.items())} | dict(headers)
        async with aiohttp.request(
            method, f"http://127.0.0.1:{self.port}/{path}", headers=headers, **options
        ) as answer:
            answer.data = await answer.json() if answer.content_type == "application/json" else await answer.read()
        self.cookies |= {name: cookie.value for name, cookie in answer.cookies.items()}
        return answer

    async def read(self, headers=()):
        return (await self.ask("GET", "read", headers)).status

    async def act(self, headers=()):
        return (await self.ask("POST", "act", headers, json={})).status

    async def log_in(self, name, password=None, headers=()):
        return await self.ask(
            "POST", "api/v1/login", headers, json={"user": name, "password": password or PASSWORDS[name]}
        )

    async def session(self, headers=()):
        return (await self.ask("GET", "api/v1/session", headers)).data


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def server(tmp_path, monkeypatch, port):
    secrets = {"OLENA": PASSWORDS["Олена"], "WALL": PASSWORDS["wall"], "SCRIPT": RFC_HASH, "SITE": "for everyone"}
    for name, secret in secrets.items():
        monkeypatch.setenv(name, secret)

    @asynccontextmanager
    async def serve(folder=tmp_path, **keys):
        config = Web.model_validate({"port": port, "users": PLAIN_USERS} | keys)
        async with serving(config, routes, folder):
            yield Client(config.port)

    return serve


async def test_users_alone_shut_out_everybody_else(server):
    async with server(users=USERS) as client:
        assert await client.session() == {"user": None, "role": None, "may_read": False, "has_users": True}
        assert [await client.read(), await client.act()] == [401, 401]
        assert [await client.read(basic("wall")), await client.act(basic("wall"))] == [200, 403]
        assert (await client.ask("POST", "act", basic("Олена"), json={})).data == {"by": "Олена"}
        assert await client.act(basic("script")) == 200
        assert await client.read(basic("script", RFC_HASH)) == 401
        assert await client.read(basic("wall", PASSWORDS["Олена"])) == 401
        assert await client.read({"Host": "rebound.example"}) == 401
        assert (await client.ask("GET", "read")).headers["WWW-Authenticate"].startswith("Basic")
        assert "WWW-Authenticate" not in (await client.ask("GET", "read", BROWSER)).headers
        page = await client.ask("GET", "")
        assert page.status == 200
        assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]


async def test_users_beside_public_and_beside_the_sites_password(server):
    async with server(public=True) as client:
        assert [await client.read(), await client.act(), await client.act(basic("Олена"))] == [200, 401, 200]
    async with server(password={"env": "SITE"}) as client:
        assert await client.read() == 401
        for name in ("anyone", "", "Олена"):
            shared = basic(name, "for everyone")
            assert [await client.read(shared), await client.act(shared)] == [200, 403]
        answer = await client.log_in("Олена", "for everyone")
        assert answer.data == {"user": None, "role": "viewer", "may_read": True, "has_users": True}
        assert [await client.read(), await client.act()] == [200, 403]


async def test_a_site_without_users_is_as_it_was(server, tmp_path):
    async with server(users={}, password={"env": "SITE"}) as client:
        page = await client.ask("GET", "", BROWSER)
        assert (page.status, page.headers["WWW-Authenticate"]) == (401, 'Basic realm="heatledger", charset="UTF-8"')
        assert "frame-ancestors" not in page.headers["Content-Security-Policy"]
        assert set(await asyncio.gather(*(client.read(basic("any", "wrong")) for _ in range(8)))) == {401}
        shared = basic("any", "for everyone")
        assert [await client.read(shared), await client.act(shared)] == [200, 403]
        refusal = await client.ask("POST", "read", shared, data="a=1")
        assert (refusal.status, refusal.headers["Allow"]) == (405, "GET, HEAD")
    assert not list(tmp_path.iterdir())


async def test_what_a_login_outlasts(server, monkeypatch, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    async with server() as client:
        await client.log_in("Олена")
    async with server():
        assert await client.act() == 200
    async with server(users=PLAIN_USERS | {"Олена": USERS["Олена"] | {"role": "viewer"}}):
        assert [await client.read(), await client.act()] == [200, 403]
        copy = dict(client.cookies)
        assert (await client.ask("POST", "api/v1/logout")).data["user"] is None
        assert await client.read() == 401
    async with server():
        client.cookies = copy
        assert await client.read() == 401, "logged out"
        await client.log_in("Олена")
    async with server(users={"wall": USERS["wall"]}):
        pass
    async with server():
        assert await client.read() == 401, "removed, though added again"
        await client.log_in("Олена")
    stored = " ".join(str(path) for path in tmp_path.rglob("*")) + caplog.text
    assert not any(secret in stored for secret in (*client.cookies.values(), PASSWORDS["Олена"]))
    assert "Олена logged in from 127.0.0.1, as operator" in caplog.text
    assert "Олена logged out" in caplog.text
    monkeypatch.setenv("OLENA", "another")
    async with server():
        assert await client.read() == 401, "the password has changed"


async def test_a_login_ends_when_it_has_long_been_unused(server, tmp_path):
    async with server() as client:
        await client.log_in("wall")
    for days, status in ((89, 200), (89, 200), (91, 401)):
        for file in tmp_path.rglob("*.*.*"):
            os.utime(file, (time.time(), file.stat().st_mtime - days * 86_400))
        async with server():
            assert await client.read() == status


async def test_a_password_is_changed_in_its_file(server, tmp_path, monkeypatch):
    monkeypatch.setattr("heatledger.daemon.web.access._UPKEEP_EVERY_S", 0.01)
    (file := tmp_path / "secret").write_text("old\n")
    async with server(users={"a": {"password": {"file": str(file)}}}) as client, asyncio.timeout(60):
        assert (await client.log_in("a", "old")).status == 200
        file.write_text("new\n")
        while await client.read() == 200:
            pass
        assert await client.read(basic("a", "old")) == 401
        while await client.read(basic("a", "new") | BROWSER) != 200:
            pass


async def test_a_missing_password_shuts_out_only_its_user(server, monkeypatch, caplog):
    monkeypatch.delenv("WALL")
    async with server() as client:
        assert await client.act(basic("Олена")) == 200
        assert (await client.ask("POST", "api/v1/login", json={"user": "wall", "password": ""})).status == 401
    assert "web.users.wall.password: the variable WALL is not set" in caplog.text
    monkeypatch.delenv("OLENA")
    with pytest.raises(BadInput, match="OLENA is not set"):
        async with server():
            pass


async def test_a_full_disk_stops_neither_login_nor_logout(server, port, monkeypatch, caplog):
    def no_room(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    later = Client(port)
    async with server() as earlier:
        await earlier.log_in("wall")
        copy = dict(earlier.cookies)
        with monkeypatch.context() as full:
            full.setattr(Path, "touch", no_room)
            await later.log_in("Олена")
            assert await later.act() == 200
            await earlier.ask("POST", "api/v1/logout")
    assert "No space left" in caplog.text
    earlier.cookies = copy
    async with server():
        assert [await earlier.read(), await later.act()] == [401, 200]


async def test_two_daemons_that_both_think_they_have_one_port(server, tmp_path):
    """As two containers do, or two machines behind one proxy."""
    async with server(tmp_path / "a") as client:
        await client.log_in("Олена")
    async with server(tmp_path / "b"):
        assert await client.read() == 401
        await client.log_in("wall")
        await client.ask("POST", "api/v1/logout")
    async with server(tmp_path / "a"):
        assert await client.act() == 200


async def test_guesses_are_limited_alike_for_form_basic_and_unknown_names(server, port, caplog):
    caplog.set_level(logging.INFO)
    on_shift, relief = Client(port), Client(port)
    async with server() as stranger:
        await on_shift.log_in("Олена")
        await relief.log_in("wall")
        await relief.ask("POST", "api/v1/logout")
        told = []
        for name in ("Олена", "hunter2"):
            answers = [await stranger.log_in(name, f"guess {number}") for number in range(2)]
            told.append([answer.data for answer in answers])
            together = await asyncio.gather(*(stranger.read(basic(name, f"try {number}")) for number in range(10)))
            assert sorted(together) == [401] * 3 + [429] * 7
        assert told[0] == told[1]
        locked = await stranger.log_in("Олена")
        assert locked.status == 429
        assert 0 < int(locked.headers["Retry-After"]) <= 60
        assert await stranger.read(basic("Олена") | {"X-Forwarded-For": "192.0.2.1"}) == 429
        assert (await stranger.session(basic("Олена")))["user"] is None
        assert await on_shift.act() == 200
        assert (await relief.log_in("Олена")).status == 200, "a known browser, though at the stranger's address"
    assert "too many wrong passwords for Олена from 127.0.0.1" in caplog.text
    assert "hunter2" not in caplog.text
    assert "guess" not in caplog.text.replace("test_guesses", "")


async def test_a_browser_that_repeats_an_old_password_can_still_log_in(server):
    stale = basic("Олена", "the site's former password") | BROWSER
    async with server() as client:
        assert {await client.read(stale) for _ in range(10)} == {401}
        assert (await client.log_in("Олена", headers=stale)).status == 200
        assert await client.act(stale) == 200


def test_tries_come_back_and_many_addresses_do_not_multiply_them():
    now = [0.0]
    attempts = Attempts(lambda: now[0])
    attempts.trust(desk := Attempt("shift", "192.0.2.200"))

    def tries(guesses):
        return sum(attempts.charge(guess) is None for guess in guesses if not attempts.wait_s(guess))

    assert tries(Attempt("shift", f"192.0.2.{number}") for number in range(100)) == 30
    assert attempts.wait_s(desk) == 0
    assert tries(Attempt(f"name {number}", f"2001:db8::{number}") for number in range(100)) == 20
    assert tries([Attempt("other", "192.0.2.201")] * 100) == 5
    now[0] = 60
    assert tries([Attempt("other", "192.0.2.201")] * 100) == 1


async def test_a_scripts_password_is_hashed_once_and_off_the_loop(server, monkeypatch):
    threads, scrypt = [], hashlib.scrypt

    def counted(*arguments, **options):
        threads.append(threading.current_thread())
        return scrypt(*arguments, **options)

    monkeypatch.setattr(hashlib, "scrypt", counted)
    async with server(users=USERS) as client:
        assert set(await asyncio.gather(*(client.read(basic("script")) for _ in range(30)))) == {200}
        assert len(threads) == 1
        assert await client.read(basic("nobody", "password")) == 401
        assert len(threads) == 2, "an unknown name takes as long"
    assert threading.current_thread() not in threads


async def test_requests_of_other_sites_where_the_browser_says_little(server, port):
    """By plain HTTP to another machine, a browser sends no Sec-Fetch-Site."""
    key = {"Heatledger-Page-Key": "1-2-3-4"}
    async with server() as client:
        for origin in ("http://elsewhere.example", f"http://127.0.0.1:{port + 1}", "null"):
            assert await client.act(basic("Олена") | {"Origin": origin}) == 403
            assert (await client.log_in("Олена", headers={"Origin": origin})).status == 403
        assert await client.act(basic("Олена") | {"Sec-Fetch-Site": "same-site"}) == 403
        for kind in ("text/plain", "application/x-www-form-urlencoded", "text/plain; application/json"):
            assert (await client.ask("POST", "act", basic("Олена") | {"Content-Type": kind}, data="{}")).status == 415
        assert await client.act(basic("Олена") | {"Origin": f"http://127.0.0.1:{port}"}) == 200

        by_proxy = {"Origin": "https://plant.example"} | key
        cookies = (await client.log_in("Олена", headers=by_proxy)).cookies.values()
        assert {(own["secure"], own["httponly"], own["samesite"]) for own in cookies} == {(True, True, "Strict")}
        assert await client.act(by_proxy) == 200
        assert await client.act() == 403, "the cookie alone, as a server on another port is shown it"
        client.cookies = {name: value.partition(".")[0] for name, value in client.cookies.items()}
        assert await client.act() == 401


async def test_bodies_and_requests_that_cannot_be_used(server, port):
    as_json = {"Content-Type": "application/json"}
    async with server() as client:
        assert (await client.ask("POST", "act", basic("Олена"), json={"comment": "🔥" * 1000})).status == 200
        bodies = [b"", b"[]", b"{", b"\xff", b"[" * 5000, b'{"user": 1, "password": null}', b'{"name": "a"}']
        for body, status in [*((body, 400) for body in bodies), (b" " * 40_000, 413)]:
            answer = await client.ask("POST", "api/v1/login", as_json, data=body)
            assert (answer.status, list(answer.data)) == (status, ["error"])
        for headers in ({"Content-Encoding": "gzip"}, {"Cookie": "a" * 9000}):
            answer = await client.ask("POST", "api/v1/login", as_json | headers, data=b"not what it claims to be")
            assert (answer.status, list(answer.data)) == (400, ["error"])
        assert await client.read({"Authorization": "Basic é", "Cookie": "heatledger-login-1=é; ;=;["}) == 401
        assert (await client.ask("GET", "api/v1/login")).headers["Allow"] == "POST"


@pytest.mark.parametrize(
    "kept", [RFC_HASH[:-1], RFC_HASH.replace(":1024:", ":1048576:"), "$argon2id$v=19$m=65536,t=3,p=4$c2FsdA$aGFzaA"]
)
def test_a_hash_that_cannot_be_used_is_no_password(kept):
    with pytest.raises(ValueError, match="heatledger password"):
        Password(kept)


def test_the_command_makes_a_hash():
    command = [Path(sys.executable).with_name("heatledger"), "password"]
    made = subprocess.run(command, input="мій пароль\r\n".encode(), capture_output=True, check=True)
    assert Password(made.stdout.decode().strip()).matches("мі\u0438\u0306 пароль")
