"""The fleet's page in real Chromium, over real daemons."""

import re

from playwright.sync_api import expect

from support.browser import PHONE, chromium, visit
from support.sites import events, power_kw

MARKUP = '<img src=x onerror="alert(1)"> & co'
POWER = re.compile(rf"{power_kw(10) / 1000:.3f} ± 0\.0\d\d MW")
COUNT_BEEPS = "window.beeps = 0; OscillatorNode.prototype.start = OscillatorNode.prototype.stop = () => window.beeps++"
expect.set_options(timeout=60_000)


def log_in(page, user, password):
    page.locator("[name=user]").fill(user)
    page.locator("[name=password]").fill(password)
    page.keyboard.press("Enter")


def test_an_operator_and_a_viewer_see_a_site_go(tmp_path, plants, fleet_of):
    with (
        plants(tmp_path, "Europe/Kyiv", "America/Lima") as (north, south),
        fleet_of(tmp_path, {"north": north.entry, MARKUP: south.entry}) as fleet,
        chromium() as browser,
        visit(browser, fleet.url) as desk,
        visit(browser, fleet.url, **PHONE) as phone,
    ):
        log_in(desk, *fleet.operator)
        log_in(phone, *fleet.login)
        expect(desk.locator(".tile.live .circuit")).to_contain_text([POWER, POWER])
        expect(desk.locator(".tile h2")).to_have_text(["north", MARKUP])
        expect(desk.locator(".tile").first).to_have_attribute("href", north.url)
        expect(desk).to_have_title(re.compile(r"^\(4\)"))
        expect(phone.locator(".alarm")).to_have_count(4)
        assert phone.locator(".acknowledge").count() == 0
        assert phone.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]

        desk.locator(".alarm.high", has_text="north").locator(".acknowledge").click()
        expect(phone.locator(".alarm.acknowledged")).to_contain_text("anna via control-room")
        assert events(north.data, "alarm")[-1].details["user"] == "anna via control-room"

        desk.get_by_role("button", name="Silence").click()
        desk.evaluate(COUNT_BEEPS)
        south.daemon.kill()
        expect(desk.locator(".alarm").first).to_contain_text("the site is lost: nothing listens")
        desk.wait_for_function("() => window.beeps > 0")
        expect(desk.locator(".tile.lost")).to_contain_text("lost since")
        expect(desk.locator(".tile.lost .figure b")).to_have_css("text-decoration-line", "line-through")
        expect(desk.locator(".alarm", has_text="last known")).to_have_count(2)
        assert desk.locator(".alarm.old .acknowledge, img").count() == 0

        fleet.stop()
        expect(desk.locator(".warning")).to_contain_text("No answer from heatledger")
        expect(desk.locator(".tile.live .figure b")).to_have_css("text-decoration-line", "line-through")
