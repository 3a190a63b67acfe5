"""Mistakes in a fleet file."""

import pytest

from heatledger.config.fleet import load_fleet
from heatledger.config.problems import SiteError
from support.command import heatledger

NORTH = "sites:\n  north:\n    url: http://127.0.0.1:1\n"


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("", "this is not a fleet file"),
        ("site: {name: A}\nnodes: {}\n", "this is not a fleet file"),
        ("sites: {}\n", ":1: error: sites: may not be empty"),
        (NORTH + "    pasword: {env: A}\n", ":4: error: sites.north.pasword: unknown key; did you mean 'password'?"),
        (
            NORTH + "    password: hunter2\n",
            ":4: error: sites.north.password: a secret may not stand in the fleet file",
        ),
        (NORTH + "    user: anna\n", ":4: error: sites.north.user: needs 'password"),
        (NORTH + "    ca: ca.pem\n", ":4: error: sites.north.ca: has no use with an http address"),
        (NORTH + "    link: javascript:alert(1)\n", ":4: error: sites.north.link: should be the address"),
        (NORTH + "  south: {url: 'http://127.0.0.1:1/'}\n", ":4: error: sites.south.url: 'north' has this address too"),
        (NORTH + "  north: {url: 'http://127.0.0.1:2'}\n", ":4: error: sites.north"),
        (NORTH + "every: 2\n", ":4: error: every: 2 needs a unit"),
        (NORTH + "web: {host: 0.0.0.0}\n", ":4: error: web.host: other machines can reach"),
        ("sites:\n  north: {url: 'http://a:hunter2@north'}\n", ":2: error: sites.north.url: the address may hold no"),
        ("sites:\n  north: http://a:hunter2@north\n", ":2: error: sites.north: the address does not go here"),
        ("sites:\n  - {url: 'http://north', password: hunter2}\n", ":1: error: sites: needs each site under its name"),
        ("sites:\n  north: {url: 'north:8080'}\n", ":2: error: sites.north.url: should be the address"),
    ],
)
def test_a_mistake_is_told_with_its_line_and_no_password(tmp_path, text, told):
    (tmp_path / "fleet.yaml").write_text(text)
    with pytest.raises(SiteError) as refused:
        load_fleet(tmp_path / "fleet.yaml")
    assert told in str(refused.value)
    assert "hunter2" not in str(refused.value)


def test_the_command_names_every_secret_and_certificate_that_it_cannot_read(tmp_path):
    (tmp_path / "ca.pem").write_text("not a certificate")
    text = NORTH + "    password: {env: NOT_SET_HERE}\n  south:\n    url: https://127.0.0.1:2\n    ca: ca.pem\n"
    (tmp_path / "fleet.yaml").write_text(text)
    told = heatledger("fleet", tmp_path / "fleet.yaml", status=2).stderr
    assert "fleet.yaml:4: error: sites.north.password: the variable NOT_SET_HERE is not set" in told
    assert f"fleet.yaml:7: error: sites.south.ca: {tmp_path / 'ca.pem'} cannot be read as a certificate" in told
