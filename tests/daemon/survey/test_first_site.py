"""Files made from a known plant, and the site files that are guessed from them."""

import csv
import shlex
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from iapws import IAPWS97
from ruamel.yaml import YAML

from heatledger.config.load import site_from_text
from heatledger.daemon.survey import sample
from heatledger.daemon.survey.findings import survey
from heatledger.daemon.survey.site_text import site_text
from heatledger.drivers.tables import TableOptions
from support.command import heatledger

VOLUMES = [3.4, 3.84, 4.14, 4.19, 3.97, 3.56, 3.1, 2.74, 2.61, 2.75, 3.12, 3.58]
SUPPLY, RETURN = IAPWS97(T=353.15, P=0.6), IAPWS97(T=318.15, P=0.6)
GJ_PER_M3 = RETURN.rho * (SUPPLY.h - RETURN.h) / 1e6


def write(folder, header, cells, encoding="utf-8", count=12):
    """`cells` gives the rows of an hour from its volume in m3 and the counter at its start."""
    path = folder / "readings.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        total = 24310.0
        for hour in range(count):
            time = datetime.fromisoformat("2026-01-15") + timedelta(hours=hour)
            writer.writerows([time, *row] for row in cells(VOLUMES[hour % 12], total))
            total += VOLUMES[hour % 12]
    return path


def guessed(path):
    findings = survey([path], TableOptions(zone=ZoneInfo("UTC")), "Europe/Kyiv")
    text = site_text(findings)
    if not findings.unknowns:
        site_from_text(text)
    return findings, YAML(typ="safe").load(text)


def test_the_printed_command_replays_to_the_true_total_and_nothing_is_overwritten(tmp_path):
    header = ["Time", "FLOW_TEMP", "RETURN_TEMP", "FLOW", "ENERGY"]
    path = write(tmp_path, header, lambda v, total: [[80, 45, round(v * 1000), total * GJ_PER_M3 / 3.6]])
    told = heatledger("init", "--from", path, cwd=tmp_path).stdout
    assert "return flow in l/h" in told
    command = next(line for line in told.splitlines() if line.startswith("  heatledger replay"))
    assert f" {sum(VOLUMES) * GJ_PER_M3:.2f} ± " in heatledger(*shlex.split(command)[1:], cwd=tmp_path).stdout
    (tmp_path / "site.yaml").write_text("mine")
    heatledger("init", "--from", path, cwd=tmp_path, status=2)
    assert (tmp_path / "site.yaml").read_text() == "mine"


def test_numbered_hours_are_asked_about_and_the_answer_reaches_the_replay(tmp_path):
    rows = [f"2026-01-15,{hour},80,45,{volume}" for hour, volume in enumerate(VOLUMES, 1)]
    (tmp_path / "hours.csv").write_text("\n".join(["Date,Hour,T1,T2,V2", *rows]))
    start = ("init", "--from", "hours.csv", "--timezone", "Europe/Kyiv")
    assert "--hours 1-24" in heatledger(*start, cwd=tmp_path, status=2).stderr
    told = heatledger(*start, "--hours", "1-24", cwd=tmp_path).stdout
    command = next(line for line in told.splitlines() if line.startswith("  heatledger replay"))
    booked = heatledger(*shlex.split(command)[1:], cwd=tmp_path).stdout
    assert "between 2026-01-15 00:00:00 and 2026-01-15 12:00:00" in booked
    assert f" {sum(VOLUMES) * GJ_PER_M3:.2f} ± " in booked


@pytest.mark.parametrize(
    ("names", "encoding", "key", "unit"),
    [
        (["Т2, °С", "Т1, °С", "М1, т"], "cp1251", "amount", "t"),
        (["Rücklauf [°C]", "Vorlauf [°C]", "Durchfluss [m³/h]"], "cp1252", "flow", "m3/h"),
        (["Paluulämpötila", "Menolämpötila", "Virtaama (l/s)"], "utf-8", "flow", "l/s"),
        (["Temp A", "Temp B", "V"], "utf-8", "amount", "m3"),
    ],
)
def test_names_and_values_tell_the_pipes_and_units(tmp_path, names, encoding, key, unit):
    _, site = guessed(write(tmp_path, ["Time", *names], lambda v, _: [[45, 80, v]], encoding))
    assert site["nodes"]["supply"]["temperature"]["column"] == names[1]
    assert site["nodes"]["supply"][key]["unit"] == unit


def test_a_rising_total_is_a_counter_and_tenths_are_scaled(tmp_path):
    _, site = guessed(write(tmp_path, ["Time", "T1", "T2", "V"], lambda _, total: [[800, 450, total]]))
    assert site["nodes"]["supply"]["counter"]["unit"] == "m3"
    assert site["nodes"]["return"]["temperature"]["column_scale"] == 0.1


@pytest.mark.parametrize(
    ("name", "supply", "back", "factor"),
    [("Flow", 80, 45, 1), ("V", 80, 45, 1000), ("V", 176, 113, 1), ("V", 353, 318, 1), ("V", 45, 80, 1)],
)
def test_what_cannot_be_told_is_left_to_the_user(tmp_path, name, supply, back, factor):
    findings, site = guessed(write(tmp_path, ["Time", "T1", "T2", name], lambda v, _: [[supply, back, v * factor]]))
    assert findings.unknowns
    assert "unit" not in site["nodes"]["supply"]["flow"]


def test_each_meter_gets_a_circuit_and_its_name_stays_text(tmp_path):
    meters = ["007", 'a: "b" #\u2028\x85{c}']
    path = write(tmp_path, ["Time", "Meter", "T1", "T2", "V"], lambda v, _: [[one, 80, 45, v] for one in meters])
    _, site = guessed(path)
    supplies = [site["nodes"][circuit["supply"]] for circuit in site["circuits"].values()]
    assert [node["amount"]["where"] for node in supplies] == [{"Meter": meter} for meter in meters]


def test_long_form_is_named_in_the_flags(tmp_path):
    header = ["Time", "Tag", "Value", "Unit"]
    path = write(tmp_path, header, lambda v, _: [["T1", 80, "°C"], ["T2", 45, "°C"], ["G1", v, "t/h"]])
    findings, site = guessed(path)
    assert findings.flags() == {"--names": "Tag", "--values": "Value"}
    assert site["nodes"]["supply"]["flow"]["unit"] == "t/h"


def test_a_large_file_is_sampled(tmp_path, monkeypatch):
    monkeypatch.setattr(sample, "MOST_CELLS", 100)
    findings, _ = guessed(write(tmp_path, ["Time", "T1", "T2", "V"], lambda v, _: [[80, 45, v]], count=70_000))
    assert not findings.samples[0].is_whole
    assert len(findings.samples[0].times) < 70_000
