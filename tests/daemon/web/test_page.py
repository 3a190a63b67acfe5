"""The page in real Chromium, on a real daemon."""

import json
import math
import re

import pytest
from playwright.sync_api import expect

from support.browser import PHONE, chromium, visit
from support.modbus import registers
from support.page import MARKUP, POWER, with_gas
from support.sites import power_kw

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def served(serving):
    with serving(with_gas, history=True) as served:
        yield served


def test_from_the_overview_to_a_report(browser, served):
    with visit(browser, served.url, timezone_id="America/Lima") as page:
        main, fuel = page.locator(".card").first, page.locator(".card").last
        expect(main.locator(".power")).to_contain_text(POWER)
        # 136 kg/h of gas at 0.68 kg/m³ are 200 m³/h, and at 36 MJ/m³ that is 2000 kW.
        expect(main).to_contain_text(re.compile(rf"Efficiency {power_kw(10) / 20:.1f} ± 1\.\d %, net heating value"))
        expect(fuel).to_contain_text("200.0 ± 2.3 m³/h (std)")
        expect(fuel.locator("h2")).to_have_text(MARKUP)
        fuel.click()
        expect(page.locator(".pipe.fuel")).to_contain_text("200.0")
        expect(page.locator(".budget")).to_contain_text("no accuracy is stated")
        assert page.locator("img").count() == 0

        page.go_back()
        main.click()
        expect(page.locator(".pipe.return")).to_contain_text("50.00 °C")
        expect(page.locator(".bars li").first).to_contain_text("supply.flow")

        page.get_by_label("Format").select_option("json")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download").click()
        assert json.loads(download.value.path().read_bytes())["circuits"]["main"]["total"]["energy_gj"] > 0


def test_a_fault_comes_and_goes_on_a_ukrainian_phone(browser, served):
    with visit(browser, served.url + "?language=uk&unit=Gcal", color_scheme="dark", **PHONE) as page:
        card = page.locator(".card").first
        expect(card).to_contain_text(f"{power_kw(10) / 1000:.3f}".replace(".", ","))
        expect(card).to_contain_text("Гкал")
        expect(page.locator("html")).to_have_attribute("data-theme", "dark")
        served.unit.input.update(registers({4: math.nan}))
        try:
            expect(card.locator(".power")).to_have_text("не виміряно")
            expect(card).to_contain_text(re.compile(r"return\.temperature: [а-я]"))
            expect(page.locator(".banner")).to_contain_text("облік у контурі main не ведеться")
            for view, shown in (("circuit?name=main", ".pipe"), *((v, "td") for v in ("nodes", "events"))):
                page.evaluate("view => location.hash = view", view)
                page.locator(shown).first.wait_for()
                assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
        finally:
            served.unit.input.update(registers({4: 50.0}))
        expect(page.locator(".pulse")).to_contain_text("облік триває")


def test_the_page_goes_stale_without_the_daemon_and_follows_its_return(browser, serving):
    with serving() as served, visit(browser, served.url) as page:
        page.clock.install()
        page.reload()
        expect(page.locator(".power")).to_contain_text(POWER)
        served.stop()
        page.clock.fast_forward(6000)
        expect(page.locator(".warning")).to_contain_text("No answer from heatledger")
        expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
        expect(page.locator(".pulse")).to_contain_text("not live")
        served.site["circuits"] |= {f"c{number}": served.site["circuits"]["main"] for number in range(70)}
        served.start()
        page.clock.fast_forward(3000)
        expect(page.locator(".warning")).to_be_empty()
        expect(page.locator("tbody tr")).to_have_count(50)
        page.get_by_label("Search").fill("c69")
        expect(page.locator("tbody tr")).to_contain_text([POWER])


def test_numbers_and_words(browser, served):
    with visit(browser, served.url) as page:
        cases = [
            [11.4142, 0.3117],
            [19076.8, 299.1],
            [5.5, 0.0996],
            [-0.004, 1.5],
            [-2.26, 1.5],
            [7.12345, None],
            [None, 1],
        ]
        shown = page.evaluate(
            "async cases => { const { plusMinus } = await import('./page/format.js');"
            "return cases.map(own => plusMinus(...own).join(' ').trim()); }",
            cases,
        )
    assert shown == ["11.41 ± 0.31", "19\u202f080 ± 300", "5.50 ± 0.10", "0.0 ± 1.5", "−2.3 ± 1.5", "7.123", "—"]


def test_constants_gauge_pressure_and_blocked_sound_are_told(browser, serving):
    def with_gauge(site):
        site["site"]["atmospheric_pressure"] = {"value": "98 kPa"}
        # The register of the flow holds 10.
        gauge = {"device": "plc", "input": 2, "type": "float32", "unit": "bar", "gauge": True}
        site["nodes"]["supply"]["pressure"] = gauge

    with serving(with_gauge) as served, visit(browser, served.url + "#circuit?name=main") as page:
        expect(page.locator(".pipe.supply")).to_contain_text("1.098 MPa1.000 MPa gauge")
        expect(page.locator(".pipe.return")).to_contain_text("0.600 MPaconstant")
        expect(page.locator(".constant")).to_have_count(1)
        page.get_by_role("button", name="Sound is blocked").click()
        page.get_by_role("button", name="Sound is on").click()
        page.goto(served.url + "#nodes")
        expect(page.locator(".sound")).to_have_text("Sound is off")
        expect(page.locator("tbody tr")).to_contain_text(["1.0000 MPa gauge", "constant"])


def test_the_banner_keeps_what_is_urgent_in_sight(browser, served):
    def alarm(name, priority, **changed):
        usual = {"since": "2026-01-15T10:00:00+02:00", "active": True, "acknowledged_by": None, "comments": []}
        return usual | {"name": name, "text": name, "priority": priority} | changed

    alarms = [
        alarm("follower", "high", suppressed_by="device"),
        alarm("shelved", "high", shelved_until="2026-01-15T18:00:00+02:00"),
        *(alarm(f"seen {number}", "medium", acknowledged_by="olena") for number in range(5)),
        alarm("device", "low"),
        alarm("new", "low"),
    ]
    with visit(browser, served.url) as page:
        count, texts = page.evaluate(
            "async alarms => { const { alarmList, annunciate } = await import('./page/alarms.js');"
            "const list = alarmList({}); list.update(alarms);"
            "return [annunciate(alarms), [...list.element.querySelectorAll('.text')].map(own => own.textContent)]; }",
            alarms,
        )
    assert (count, texts) == (2, ["device", "seen 0", "new"])
