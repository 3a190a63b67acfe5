"""The Compose file, as far as it can be checked without a container engine."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from string import Template

import pytest
from ruamel.yaml import YAML

from heatledger.config.load import site_from_data
from support.influx import Influxd
from support.machine import need
from support.sites import simple_site

ROOT = Path(__file__).parents[2]
PASSWORDS = re.findall(r"^(\w+_PASSWORD)=$", (ROOT / "deploy" / "env.example").read_text(), re.MULTILINE)
load = YAML(typ="safe").load


def config(tmp_path, passwords):
    """With the example's .env, in which these are filled in."""
    deploy = shutil.copytree(ROOT / "deploy", tmp_path / "deploy", ignore=shutil.ignore_patterns(".env", "site"))
    filled = (deploy / "env.example").read_text()
    for name in passwords:
        filled = filled.replace(f"{name}=", f"{name}={name.lower()}")
    (deploy / ".env").write_text(filled)
    command = [need("docker-compose"), "-f", "compose.yaml", "config"]
    return subprocess.run(command, cwd=deploy, env={"PATH": os.defpath}, capture_output=True, text=True)


def test_no_password_has_a_default(tmp_path):
    text = (ROOT / "deploy" / "compose.yaml").read_text()
    given = [
        value
        for service in load(text)["services"].values()
        for key, value in service["environment"].items()
        if "PASSWORD" in key
    ]
    assert {re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1] for value in given} == set(PASSWORDS)
    refused = config(tmp_path, PASSWORDS[1:])
    assert refused.returncode and "set it in .env" in refused.stderr


def test_the_three_services_fit_together_and_listen_on_loopback(tmp_path):
    done = config(tmp_path, PASSWORDS)
    assert done.returncode == 0, done.stderr
    services = load(done.stdout)["services"]
    meter, influx, grafana = (services[name]["environment"] for name in ("heatledger", "influxdb", "grafana"))
    assert all("127.0.0.1" in str(port) for service in services.values() for port in service.get("ports", ()))

    provisioning = ROOT / "deploy" / "grafana" / "provisioning"
    text = (provisioning / "datasources" / "heatledger.yaml").read_text()
    (source,) = load(Template(text).substitute(grafana))["datasources"]
    assert [source["user"], source["secureJsonData"]["password"], source["jsonData"]["dbName"]] == [
        influx[key] for key in ("INFLUXDB_READ_USER", "INFLUXDB_READ_USER_PASSWORD", "INFLUXDB_DB")
    ]
    (provider,) = load(provisioning / "dashboards" / "heatledger.yaml")["providers"]
    assert any(provider["options"]["path"] in str(volume) for volume in services["grafana"]["volumes"])

    documented = re.search(r"```yaml\n(web:.*?)```", (ROOT / "docs" / "deployment.md").read_text("utf-8"), re.DOTALL)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in meter.items():
            patch.setenv(name, value)
        site = site_from_data(simple_site() | load(documented[1]), "site.yaml").site
        assert site.web.password.reveal() == "heatledger_password"
        assert [site.influxdb.user, site.influxdb.password.reveal(), site.influxdb.database] == [
            influx[key] for key in ("INFLUXDB_WRITE_USER", "INFLUXDB_WRITE_USER_PASSWORD", "INFLUXDB_DB")
        ]
    assert site.influxdb.url == source["url"]


def test_influxdb_gets_a_retention_at_its_first_start(tmp_path):
    """The script's statement goes to a real server, through a stand-in for the image's `influx` shell."""
    service = load(config(tmp_path, PASSWORDS).stdout)["services"]["influxdb"]
    assert any("influxdb-retention.sh" in str(one) and "initdb.d" in str(one) for one in service["volumes"])
    script = 'influx() { shift $(($# - 1)); echo "$1"; }; . ./influxdb-retention.sh'
    statement = subprocess.check_output(["/bin/sh", "-c", script], cwd=ROOT / "deploy", env=service["environment"])
    with Influxd(tmp_path / "influx") as influx:
        influx.query("CREATE DATABASE heat")
        influx.query(statement.decode())
        (policy,) = influx.query("SHOW RETENTION POLICIES ON heat")
    assert (policy["duration"], policy["default"]) == (f"{400 * 24}h0m0s", True)
