"""Free signals and sealed meters in the API, the metrics and the page, of a daemon whose site has no nodes."""

import re
from datetime import UTC, datetime

import numpy as np
import pytest
from playwright.sync_api import expect
from pytest import approx

from support.browser import chromium, visit
from support.machine import wait_until
from support.modbus import registers
from support.sites import fill

HOUR = 3_600_000
MARKUP = "<img src=x> {0}"


def polled(address, **keys):
    return {"device": "plc", "input": address, "type": "float32", **keys}


def without_nodes(site):
    """The device gives 90, 10 and 50."""
    site["nodes"] = {}
    site["devices"]["slow"] = site["devices"]["plc"] | {"period": "24 h"}
    site["signals"] = {
        "outdoor": polled(2, unit="degC", accuracy="0.5 K"),
        "root": {"formula": "sqrt(outdoor - 20)", "unit": MARKUP},
    }
    both = {"heat_register": polled(0, unit="MWh", device="slow"), "cooling_register": polled(4, unit="GJ")}
    site["circuits"] = {"clinic": {"scheme": "heat-meter", **both}}


@pytest.fixture(scope="module")
def served(serving):
    with serving(without_nodes) as served:
        yield served


def test_live_has_the_signals_and_the_last_totals_although_they_are_not_read_again(served):
    for _ in range(3):
        served.next_cycle()
    live = served.get("api/v1/live").json
    assert (live["signals"]["outdoor"]["value"], live["signals"]["root"]["value"]) == (10, None)
    totals = live["circuits"]["clinic"]["registers"]
    assert [(one["value"], one["unit"]) for one in totals.values()] == [(90, "MWh"), (50, "GJ")]
    one = served.get("api/v1/live", signal="root").json
    assert ([*one["signals"]], one["circuits"]) == (["root"], {})
    assert "did you mean 'root'" in served.get("api/v1/live", signal="rot").json["error"]


def test_metrics_leave_out_a_bad_signal(served):
    text = served.get("metrics").body.decode()
    found = re.findall(r'^heatledger_signal_(\w+)\{signal="(\w+)".*\} (.*)$', text, re.MULTILINE)
    assert found == [("value", "outdoor", "10.0"), ("good", "outdoor", "1.0"), ("good", "root", "0.0")]


def test_history_and_archive_show_the_past_of_a_signal(served):
    began = served.service.clock.now() // HOUR * HOUR - 100 * HOUR
    past = {"site": served.site["site"] | {"period": "30 min", "hold": "1 h"}, "signals": {"outdoor": {"unit": "°C"}}}
    fill(served.folder / "data", past, began + HOUR // 2 * np.arange(4), {"outdoor": [-10, 10, np.nan, 0]})

    def ask(route, hours, **query):
        start, stop = (datetime.fromtimestamp(ms / 1000, UTC).isoformat() for ms in (began, began + hours * HOUR))
        return served.get(f"api/v1/{route}", signal="outdoor", **{"from": start, "to": stop}, **query).json

    sampled = ask("history", 2, points=12)
    assert sampled["resolution"] == "readings"
    assert sampled["signals"]["outdoor"]["value"][1::3] == [-10, 10, None, 0]
    hourly = ask("history", 60)["signals"]["outdoor"]
    columns = [hourly[key][:3] for key in ("value", "least", "greatest", "measured_percent")]
    assert columns == [approx(row) for row in ([0, 0, None], [-10, 0, None], [10, 0, None], [100, 50, 0])]
    archive = ask("archive", 2, by="hour")
    assert (archive["circuits"], archive["signals"]["outdoor"]["total"]["least"]) == ({}, approx(-10))


def test_the_page(served):
    served.unit.input.update(registers({4: 50.25}))
    wait_until(lambda: served.get("api/v1/history", circuit="clinic").json["circuits"]["clinic"]["power_kw"])
    with chromium() as browser, visit(browser, served.url) as page:
        expect(page.locator(".chip").first).to_contain_text("10.00 ± 0.58 °C", timeout=60_000)
        assert page.locator("nav a").all_inner_texts() == ["Overview", "Alarms", "Signals", "Devices", "Events"]
        page.locator(".card").click()
        expect(page.locator(".summary")).to_contain_text(re.compile("Meter reading90 MWh.*50.25 GJ"), timeout=60_000)
        assert page.locator(".pipes").count() == 0
        page.goto(served.url + "#signal?name=root")
        expect(page.locator(".trends h3")).to_have_text(f"Value, {MARKUP}", timeout=60_000)
        expect(page.locator(".summary .badge")).to_contain_text(["fault"])


def test_every_listed_signal_has_a_trend(served):
    units = {own["name"]: own["unit"] for own in served.get("page/signals").json["signals"]}
    assert units["clinic.heat_register"] == "MWh/h"
    for name, unit in units.items():
        assert served.get("api/v1/history", signal=name).json["signals"][name]["unit"] == unit
    assert "did you mean" in served.get("api/v1/history", signal="clinic.heat_registr").json["error"]
