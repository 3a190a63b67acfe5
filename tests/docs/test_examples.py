"""The manual's commands work as they are printed."""

import re
import shlex
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from heatledger.daemon.cli.calc import calc
from heatledger.daemon.cli.init import Starter, init

ROOT = Path(__file__).parents[2]


def commissioning_step(number):
    page = (ROOT / "docs" / "commissioning.md").read_text("utf-8")
    return page.split(f"\n## {number}. ")[1].split("\n## ")[0]


def run(command):
    """What a command line of the manual prints. It runs in this process, which saves its start-up time."""
    application = typer.Typer()
    application.command()(init)
    application.command()(calc)
    program, *arguments = shlex.split(command.replace("\\\n", ""))
    assert program == "heatledger"
    done = CliRunner().invoke(application, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def test_commissioning_offers_every_starter():
    assert set(re.findall(r"--plant (\w+)", commissioning_step(2))) == set(Starter)


@pytest.mark.parametrize("plant", Starter)
def test_commissioning_checks_an_operating_point_of_each_starter(plant, tmp_path, monkeypatch):
    commands = dict(re.findall(r"For `--plant (\w+)`.*?```sh\n(.*?)```", commissioning_step(4), re.DOTALL))
    monkeypatch.chdir(tmp_path)
    run(f"heatledger init --plant {plant}")
    printed = run(commands[plant])
    assert set(re.findall(r"^(?:Node|Circuit) .*: (\w+)$", printed, re.MULTILINE)) == {"ok"}
    assert re.search(r"Power: [1-9]\d* ± \d+ kW", printed)


def test_examples_name_the_same_ledger_folder():
    """Only the installed service has another, since it may write nowhere else."""
    of_service = {"deployment.md": "/var/lib/heatledger", "windows.md": r"C:\heatledger\ledger"}
    for file in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("config/starters/*.yaml")]:
        folders = set(re.findall(r"--data ([\w/.:\\-]+)", file.read_text("utf-8")))
        assert folders <= {"ledger", of_service.get(file.name)}, file.name
