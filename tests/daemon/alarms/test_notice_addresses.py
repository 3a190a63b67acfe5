"""Addresses under `notify` that are refused."""

import subprocess

import pytest

from heatledger.config.problems import SiteError
from support.command import COMMAND
from support.sites import compile_site, simple_site, write_site


def test_check_refuses_what_apprise_does_not_know(tmp_path, monkeypatch):
    monkeypatch.setenv("WRONG", "pigeon://s3cret@127.0.0.1")
    notify = [{"url": {"env": "ONLY_THE_DAEMON_HAS_IT"}}, {"url": {"env": "WRONG"}}, {"url": "json://127.0.0.1"}]
    site = write_site(tmp_path / "site.yaml", simple_site(502) | {"alarms": {"notify": notify}})
    result = subprocess.run([*COMMAND, "check", str(site)], capture_output=True, text=True, check=False)
    assert result.returncode == 2 and "s3cret" not in result.stdout + result.stderr
    assert result.stderr.count("Apprise does not know") == 1 and "address 2" in result.stderr


@pytest.mark.parametrize(
    "notify",
    [
        "json://s3cret@127.0.0.1",
        ["json://s3cret@127.0.0.1"],
        {"url": "json://s3cret@127.0.0.1"},
        [{"url": "json://me:s3cret@127.0.0.1"}],
        [{"url": "mailto://127.0.0.1?pass=s3cret"}],
        [{"url": "gotify://127.0.0.1/s3cret"}],
    ],
)
def test_a_key_in_the_site_file_is_refused_and_not_repeated(notify):
    with pytest.raises(SiteError, match="env: VARIABLE") as refusal:
        compile_site(simple_site(502) | {"alarms": {"notify": notify}})
    assert "s3cret" not in str(refusal.value)
