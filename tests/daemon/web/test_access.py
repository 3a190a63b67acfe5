"""Where the page listens, and who may read it."""

import base64
import datetime
import ipaddress
import logging
import socket
import ssl
from contextlib import ExitStack, suppress

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from heatledger.config.load import site_from_data
from heatledger.config.problems import SiteError
from heatledger.daemon.errors import Failure
from heatledger.daemon.service import Service
from support.machine import free_port, wait_until
from support.sites import simple_site, write_site

PASSWORD = "тепло: 42"
PATHS = ["", "page/main.js", "page/now", "page/site", "metrics", "nowhere"]
PATHS += [f"api/v1/{name}" for name in ("live", "totals", "history", "archive", "events", "report")]


def login(password):
    return {"Authorization": "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()}


def certify(folder, passphrase=None):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=test"), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    builder = builder.add_extension(
        x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False
    )
    lock = serialization.BestAvailableEncryption(passphrase) if passphrase else serialization.NoEncryption()
    pem = serialization.Encoding.PEM
    (folder / "page.crt").write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "page.key").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, lock))
    return {"certificate": str(folder / "page.crt"), "key": str(folder / "page.key")}


@pytest.mark.parametrize(
    ("web", "message"),
    [
        ({"host": "0.0.0.0"}, "other machines can reach"),
        ({"host": "::"}, "other machines can reach"),
        ({"host": "boiler-pc"}, "other machines can reach"),
        ({"host": ""}, "host"),
        ({"password": {"env": "A"}, "public": True}, "either"),
        ({"password": "hunter2"}, "may not stand in the site file"),
        ({"users": {"a": {"password": "hunter2"}}}, "may not stand in the site file"),
        ({"users": {"a:b": {"password": {"env": "A"}}}}, "may not hold a colon"),
        ({"users": {"a": {"password": {"env": "A"}, "role": "admin"}}}, "viewer, operator"),
    ],
)
def test_an_open_door_is_a_mistake_in_the_site_file(web, message):
    with pytest.raises(SiteError, match=message):
        site_from_data(simple_site() | {"web": web}, "site.yaml")


@pytest.mark.parametrize(
    "web", [{"host": "::1"}, {"host": "0.0.0.0", "public": True}, {"host": "0.0.0.0", "password": {"env": "A"}}]
)
def test_a_door_that_is_local_locked_or_meant_to_be_open_is_not(web):
    assert site_from_data(simple_site() | {"web": web}, "site.yaml").site.web.host == web["host"]


def test_password_and_tls(serving, tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("PAGE_PASSWORD", PASSWORD)
    files = certify(tmp_path)
    tls = ssl.create_default_context(cafile=files["certificate"])
    with serving(lambda site: site["web"].update(password={"env": "PAGE_PASSWORD"}, tls=files)) as served:
        assert served.service.faces.get("web").url == served.url.replace("http", "https")
        assert {served.get(path, tls=tls).status for path in PATHS} == {401}
        assert served.get("", login("тепло"), tls=tls).headers["WWW-Authenticate"].startswith("Basic")
        assert served.get("", {"Authorization": "Basic é"}, tls=tls).status == 401
        assert served.get("healthz", tls=tls).status == 200
        assert served.get("api/v1/live", login(PASSWORD) | {"Host": "plant.example"}, tls=tls).status == 200
        with socket.create_connection(("127.0.0.1", served.site["web"]["port"])) as plain:
            client = tls.wrap_socket(plain, server_hostname="127.0.0.1")
            client.sendall(f"GET / HTTP/1.1\r\nAuthorization : {PASSWORD} hunter2\r\n\r\n".encode())
            assert b" 400 " in client.recv(100)
            client.close()
    assert "hunter2" not in caplog.text
    assert not any(PASSWORD.encode() in file.read_bytes() for file in (served.folder / "data").iterdir())


def test_idle_clients_and_foreign_names(serving):
    with serving() as served, ExitStack() as held:
        assert served.get("api/v1/live", {"Host": "elsewhere.example"}).status == 403
        assert served.get("api/v1/live", {"Host": "localhost:9000"}).status == 200
        idle = []
        for number in range(160):
            idle.append(held.enter_context(socket.create_connection(("127.0.0.1", served.site["web"]["port"]), 20)))
            idle[-1].sendall(b"GET /api/v1/live HT")
            if number % 20 == 19:
                assert served.get("healthz").status == 200
        served.next_cycle()
        with suppress(ConnectionResetError):
            assert idle[0].recv(1) == b"", "the oldest has been dropped"


def test_a_reload_moves_the_page(serving):
    with serving() as served:
        served.site["web"]["port"] = port = free_port()
        write_site(served.service.site_path, served.site)
        served.loop.call_soon_threadsafe(served.service.reload)
        old, served.url = served.url, f"http://127.0.0.1:{port}/"
        assert wait_until(lambda: served.get("api/v1/live")).json["circuits"]["main"]["state"] == "ok"
        served.url = old
        with pytest.raises(OSError, match="refused"):
            served.get("healthz")


async def start(folder, **web):
    site = simple_site(free_port()) | {"web": {"port": free_port()} | web}
    service = Service(write_site(folder / "site.yaml", site), folder / "data")
    await service.run(service.stop)


async def test_a_busy_port_is_one_clear_failure(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(Failure, match="another program has that port"):
        await start(tmp_path, port=taken.getsockname()[1])


async def test_secrets_that_cannot_be_had(tmp_path):
    with pytest.raises(Failure, match="NO_SUCH_VARIABLE is not set"):
        await start(tmp_path, password={"env": "NO_SUCH_VARIABLE"})
    with pytest.raises(Failure, match=r"none\.key cannot be read"):
        await start(tmp_path, tls=certify(tmp_path) | {"key": "none.key"})
    with pytest.raises(Failure, match="not encrypted"):
        await start(tmp_path, tls=certify(tmp_path, b"locked"))
