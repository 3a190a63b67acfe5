"""A whole shift in Chromium, with an operator and a viewer at the same time."""

import csv
import io
import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from support.browser import PHONE, chromium, visit
from support.modbus import ModbusServer, Unit, registers
from support.page import MARKUP

expect.set_options(timeout=60_000)

BLOCKS = [f"block-{number}" for number in range(1, 7)]
PASSWORDS = {"olena": "night shift 1", "petro": "only looking"}
# Notes the pitch of each beep, hides the tab at will, and lets the test move the page's clock on.
PROBES = """
window.beeps = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (when) { beeps.push(this.frequency.value); start.call(this, when); };
window.isHidden = false;
Object.defineProperty(document, "hidden", { get: () => isHidden });
window.skippedMs = 0;
const now = performance.now.bind(performance);
performance.now = () => now() + skippedMs;
"""
HIGH_HZ, MEDIUM_HZ, LOST_HZ = 988, 740, 392


def control_room(site, substation):
    """Beside `main`, six blocks of flats hang on one substation."""
    site["devices"]["substation"] = substation
    for node in ("supply", "return"):
        site["nodes"][f"block-{node}"] = {
            key: signal | {"device": "substation"} if "device" in signal else signal
            for key, signal in site["nodes"][node].items()
        }
    block = {"scheme": "one-meter", "supply": "block-supply", "return": "block-return"}
    site["circuits"] |= dict.fromkeys(BLOCKS, block)
    site["site"]["hold"] = "1 s"
    at_once = {"delay": "0 s", "clear_delay": "0 s"}
    hot = {"node": "supply", "value": "temperature", "above": "130 degC", "priority": "high"}
    site["alarms"] = {
        "device_offline": at_once | {"priority": "medium"},
        "fault": at_once | {"priority": "medium"},
        "limits": {"supply too hot": hot | at_once},
    }
    roles = {"olena": "operator", "petro": "viewer"}
    site["web"]["users"] = {name: {"password": {"env": name.upper()}, "role": role} for name, role in roles.items()}


def log_in(page, user):
    page.get_by_label("User name").fill(user)
    page.get_by_label("Password").fill(PASSWORDS[user])
    page.get_by_label("Password").press("Enter")
    expect(page.locator(".card").first).to_contain_text("MW")


class Shift:
    def __init__(self, served, substation, operator, viewer):
        self.served = served
        self.substation = substation
        self.operator = operator
        self.viewer = viewer
        self.both = (operator, viewer)

    def set_supply(self, celsius):
        self.served.unit.input.update(registers({0: celsius}))

    def expect_count(self, count):
        for page in self.both:
            expect(page).to_have_title(f"({count}) " * bool(count) + "Mill Lane · heatledger")


def alarm(page, text, place=".banner"):
    return page.locator(f"{place} .rows > .alarm").filter(has_text=text)


def hear(page, pitch):
    page.wait_for_function("pitch => beeps.includes(pitch)", arg=pitch, polling=50)


def go_to(page, view):
    page.locator("nav").get_by_role("link", name=view).click()


@pytest.fixture
def shift(serving, monkeypatch):
    for name, password in PASSWORDS.items():
        monkeypatch.setenv(name.upper(), password)
    with ExitStack() as stack:
        unit = Unit(input=registers({0: 90.0, 2: 10.0, 4: 50.0}))
        substation = stack.enter_context(ModbusServer({1: unit}))
        served = stack.enter_context(serving(lambda site: control_room(site, substation.device)))
        browser = stack.enter_context(chromium())
        pages = [stack.enter_context(visit(browser, served.url, **screen)) for screen in ({}, PHONE)]
        for page, user in zip(pages, PASSWORDS, strict=True):
            log_in(page, user)
            page.evaluate(f"() => {{ {PROBES} }}")
        yield Shift(served, substation, *pages)


def test_a_whole_shift(shift):
    shift.expect_count(0)
    the_supply_gets_too_hot(shift)
    a_lost_device_floods(shift)
    the_operator_acknowledges_and_shelves(shift)
    the_daemon_restarts(shift)
    with ModbusServer(shift.substation.units, port=shift.substation.port):
        all_clears(shift)
        the_history_tells_it(shift)


def the_supply_gets_too_hot(shift):
    # A hidden tab must count and sound too.
    shift.viewer.evaluate("isHidden = true")
    shift.served.next_cycle()
    shift.set_supply(135.0)
    shift.expect_count(1)
    shift.viewer.evaluate("isHidden = false")
    shift.set_supply(141.5)
    for page in shift.both:
        hear(page, HIGH_HZ)
        expect(alarm(page, "too hot")).to_contain_text(re.compile(r"high.* is 135.*now 141\.5 °C.*unacknowledged"))
        expect(page.locator(".card").first.locator(".heading")).to_have_text("main▲ alarm")
    expect(shift.viewer.locator(".acts")).to_have_count(0)

    shift.operator.get_by_role("button", name="Silence").click()
    expect(shift.operator.get_by_role("button", name="Silence")).to_be_hidden()
    shift.operator.evaluate("beeps.length = 0; skippedMs += 3000")
    alarm(shift.operator, "too hot").get_by_role("button", name="Comment").click()
    shift.operator.keyboard.type("Told the boi")


def a_lost_device_floods(shift):
    shift.substation.close()
    for page in shift.both:
        expect(alarm(page, "does not answer")).to_contain_text(f"following from it: {len(BLOCKS)}")
        expect(page.locator(".banner .alarm")).to_contain_text(["too hot", "does not answer"])
        expect(page.locator(".banner .alarm")).to_have_count(2)
    shift.expect_count(2)
    # The new alarm sounds, and the one that was silenced does not.
    hear(shift.operator, MEDIUM_HZ)
    assert HIGH_HZ not in shift.operator.evaluate("beeps")

    phone = shift.viewer
    alarm(phone, "does not answer").get_by_role("button", name="following").click()
    expect(phone.locator(".followers .alarm")).to_have_count(len(BLOCKS))
    phone.locator("footer").scroll_into_view_if_needed()
    assert phone.evaluate("scrollY") > PHONE["viewport"]["height"]
    expect(alarm(phone, "too hot")).to_be_in_viewport(ratio=1)
    assert phone.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def the_operator_acknowledges_and_shelves(shift):
    operator = shift.operator
    # The comment and the keyboard's focus have outlasted the flood.
    operator.keyboard.type(f"ler house {MARKUP}")
    operator.get_by_role("button", name="Save and acknowledge").click()
    shift.expect_count(1)
    expect(alarm(shift.viewer, "too hot")).to_contain_text("acknowledged by olena")
    expect(alarm(shift.viewer, "too hot")).to_contain_text(f"Told the boiler house {MARKUP}")

    alarm(operator, "does not answer").get_by_role("button", name="Shelve").click()
    operator.keyboard.type("Cable cut")
    operator.get_by_label("Shelve for").select_option("1 h")
    operator.get_by_role("button", name="Shelve", exact=True).click()
    shift.expect_count(0)
    for page in shift.both:
        expect(page.locator(".banner .alarm")).to_have_count(1)
        expect(page.locator(".banner .tally")).to_contain_text("shelved: 1")


def the_daemon_restarts(shift):
    shift.served.stop()
    for page in shift.both:
        page.evaluate("skippedMs += 6000")
        expect(page).to_have_title(re.compile("not live"))
        hear(page, LOST_HZ)
    shift.served.start()
    for page in shift.both:
        page.evaluate("skippedMs += 3000")
    shift.expect_count(0)
    for page in shift.both:
        go_to(page, "Alarms")
        expect(alarm(page, "too hot", ".full")).to_contain_text(re.compile("acknowledged by olena.*Told the boiler"))
        expect(alarm(page, "does not answer", ".full")).to_contain_text(re.compile("shelved until.*Cable cut"))
    alarm(shift.operator, "does not answer", ".full").get_by_role("button", name="Unshelve").click()
    shift.expect_count(1)


def all_clears(shift):
    shift.set_supply(90.0)
    for page in shift.both:
        # What was acknowledged goes. What nobody has acknowledged stays.
        expect(alarm(page, "too hot", ".full")).to_have_count(0)
        expect(alarm(page, "does not answer", ".full")).to_have_class(re.compile("cleared"))
        expect(page.locator(".pulse")).to_contain_text("metering")
    alarm(shift.operator, "does not answer", ".full").get_by_role("button", name="Acknowledge").first.click()
    shift.expect_count(0)
    for page in shift.both:
        expect(page.locator(".full")).to_contain_text("There are no alarms.")
        expect(page.locator(".banner")).to_be_hidden()


def the_history_tells_it(shift):
    viewer, operator = shift.viewer, shift.operator
    viewer.get_by_label("Search").fill("cable")
    expect(viewer.locator(".log tbody tr")).to_have_text([re.compile("olena.*Cable cut")])
    assert viewer.locator("img").count() == 0

    operator.get_by_label("All priorities").select_option("high")
    expect(operator.locator(".log tbody tr")).to_have_count(3)
    with operator.expect_download() as download:
        operator.get_by_role("button", name="Export CSV").click()
    rows = list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig"))))
    assert {(row["code"], row["user"]) for row in rows} == {("raised", ""), ("acknowledged", "olena"), ("cleared", "")}

    go_to(operator, "Overview")
    expect(operator.locator(".card").first.locator(".heading")).to_have_text("mainok")
    operator.locator(".card").first.click()
    expect(operator.locator(".recent")).to_contain_text("supply too hot")
    expect(operator.locator(".recent")).not_to_contain_text("substation")
