"""Free signals and sealed heat meters in reports and statements."""

import csv
import io
import json

import numpy as np
import openpyxl
import pypdf
import pytest
from pytest import approx

from heatledger.daemon.errors import BadInput
from heatledger.daemon.reports.make import ReportRequest, make_report
from support.booking import HOUR, START, steps
from support.command import heatledger
from support.sites import compile_site, fill, flows, simple_site, write_site

NOW = START + 1000 * HOUR
TIMES = steps(0, 48.1)
HOURS = (TIMES - START) / HOUR


def sealed(**keys):
    return {"scheme": "heat-meter", "heat_register": {"unit": "GJ", "max_power": "5 MW"}, **keys}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Outdoors it is −10 °C on the first day but for ten minutes of +4.4 °C, and unknown afterwards."""
    folder = tmp_path_factory.mktemp("town")
    site = simple_site(period="10 min")
    site["signals"] = {"outdoor": {"unit": "degC"}, "=pH": {}}
    flats = {f"flat {number}": sealed() for number in range(25)}
    clinic = sealed(cooling_register={"unit": "GJ"}, customer="Clinic", tariff="10 EUR/GJ")
    site["circuits"] |= flats | {"clinic": clinic, "loss": {"scheme": "balance", "add": "main", "subtract": [*flats]}}
    outdoor = np.where(HOURS < 24, -10.0, np.nan)
    outdoor[7] = 4.4
    registers = {"clinic.heat_register": 700 + 2 * HOURS, "clinic.cooling_register": 30 + HOURS / 2}
    registers |= {f"{name}.heat_register": HOURS / 10 for name in flats}
    fill(folder, site, TIMES, flows(10) | registers | {"outdoor": outdoor, "=pH": 7.25})
    return folder, site


def report(town, format, site=None, **keys):
    request = ReportRequest("day", format, START, START + 48 * HOUR, **keys)
    return make_report(town[0], compile_site(site or town[1]).site, request, NOW)


def pdf_text(content):
    return " ".join(" ".join(page.extract_text().split()) for page in pypdf.PdfReader(io.BytesIO(content)).pages)


def test_the_command_reports_one_signal(town):
    path = write_site(town[0] / "site.yaml", town[1])
    found = json.loads(heatledger("report", path, "--data", town[0], "--signal", "outdoor", "--format", "json").stdout)
    assert (found["circuits"], found["nodes"], [*found["signals"]]) == ({}, {}, ["outdoor"])
    outdoor = found["signals"]["outdoor"]
    rows = [(row["mean"], row["least"], row["greatest"], row["covered_s"]) for row in outdoor["rows"][:2]]
    assert rows == [approx((-9.9, -10, 4.4, 86400)), (None, None, None, 0)]
    assert (outdoor["unit"], outdoor["total"]["mean"]) == ("degC", approx(-9.9))


def test_which_reports_have_the_signals(town):
    def signals(**keys):
        return [*json.loads(report(town, "json", **keys)).get("signals", ())]

    assert signals() == signals(site=simple_site()) == ["outdoor", "=pH"]
    assert signals(circuits=["main"]) == signals(customer="Clinic") == []
    assert signals(customer="Clinic", signals=["outdoor"]) == ["outdoor"]
    with pytest.raises(BadInput, match="no free signal 'outdor'; did you mean 'outdoor'"):
        signals(signals=["outdor"])


def test_print_shows_a_dash_for_what_is_missing(town):
    table = " ".join(report(town, "table", signals=["outdoor"]).decode().split())
    for text in (table, pdf_text(report(town, "pdf", signals=["outdoor"]))):
        assert all(part in text for part in ("outdoor", "°C", "-9.90", "-10.00", "4.40", "24:00"))
    assert "2026-01-02 – – – 0:00" in table


def test_spreadsheets_have_numbers_and_blanks_and_no_formula(town):
    both = {"circuits": ["main"], "signals": ["outdoor", "=pH"]}
    rows = list(csv.DictReader(io.StringIO(report(town, "csv", **both).decode("utf-8-sig"))))
    cells = [(row["Circuit or node"], row["Signal: mean"], row["Signal: unit"]) for row in rows]
    assert cells[2:7] == [
        ("main", "", ""),
        *(("outdoor", n, "degC") for n in ("-9.9", "", "-9.9")),
        ("'=pH", "7.25", ""),
    ]
    sheet = openpyxl.load_workbook(io.BytesIO(report(town, "xlsx", **both)))["Signals"]
    header, first, second = (row[3:8] for row in sheet.iter_rows(min_row=5, max_row=7))
    assert [(cell.value, cell.data_type) for cell in header[::4]] == [("outdoor: mean, °C", "s"), ("=pH: mean", "s")]
    assert [cell.value for cell in first] == approx([-9.9, -10, 4.4, 24, 7.25])
    assert [cell.value for cell in second] == [None, None, None, 0, 7.25]


def test_a_sealed_meter_shows_heating_and_cooling_and_no_register_but_its_own(town):
    text = " ".join(report(town, "table", circuits=["clinic"]).decode().split())
    assert "Heating 96.000 GJ Cooling 24.000 GJ" in text
    assert not any(part in text for part in ("Register at", "ΔE", "weighted by mass"))


def test_a_balance_of_many_meters_counts_them(town):
    text = report(town, "table", circuits=["loss"]).decode()
    assert "main − 25 circuits" in text and "25 heat meters, such as" in text and "flat 24" not in text
    assert len(json.loads(report(town, "json", circuits=["loss"]))["circuits"]["loss"]["omitted_sources"]) == 25


def test_an_issued_statement_has_heating_and_cooling_apart(tmp_path):
    clinic = sealed(cooling_register={"unit": "GJ"}, customer="Clinic", tariff="10 EUR/GJ")
    site = {"site": {"name": "Mill Lane", "timezone": "Europe/Kyiv", "period": "1 day"}, "circuits": {"clinic": clinic}}
    days = np.arange(34)
    registers = {"clinic.heat_register": 700 + 2 * days, "clinic.cooling_register": 30 + days / 2}
    fill(tmp_path, site, START + 24 * HOUR * days, registers)
    path = write_site(tmp_path / "site.yaml", site)
    heatledger("issue", path, "--data", tmp_path, "--month", "2026-01", "--folder", tmp_path / "out")
    (pdf,) = (tmp_path / "out").glob("*.pdf")
    assert "62.000 GJ of heating, less 15.500 GJ of cooling" in pdf_text(pdf.read_bytes())
