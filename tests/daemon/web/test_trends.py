"""The charts in real Chromium, on a real daemon."""

import csv
import gzip
import re
from datetime import UTC, datetime
from importlib.metadata import distribution
from urllib.parse import parse_qs, urlencode
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from playwright.sync_api import expect

from support.browser import PHONE, chromium, visit
from support.machine import wait_until
from support.page import POWER
from support.sites import events, fill, flows

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
KYIV = ZoneInfo("Europe/Kyiv")
FORMULA = '=<b>"sum"<b>'
expect.set_options(timeout=60_000)


def with_limits(site):
    site["site"]["atmospheric_pressure"] = "100 kPa"
    site["nodes"]["return"]["pressure"] = {"value": "5 bar", "gauge": True}
    site["signals"] = {FORMULA: {"unit": "degC", "device": "plc", "input": 4, "type": "float32"}}
    site["alarms"] = {
        "limits": {
            "hot": {"signal": "supply.temperature", "above": "358.15 K", "delay": "0 s"},
            "trickle": {"value": "mass_flow", "below": "7.2 t/h"},
        }
    }


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def served(serving):
    """A reading each 10 s, with a gap of an hour. One reading, which lies between two picked ones, is 25 kg/s."""
    with serving(with_limits) as served:
        served.stop()
        hour = served.service.clock.now() // HOUR * HOUR
        served.gap, served.spike = hour - 5 * HOUR, hour - 3 * HOUR + 17 * MINUTE + 20_000
        times = np.arange(hour - 30 * HOUR, hour - 2 * HOUR, 10_000)
        times = times[times // HOUR != served.gap // HOUR]
        readings = flows(np.where(times == served.spike, 25.0, 10.0)) | {FORMULA: -1.5}
        fill(served.folder / "data", served.site | {"site": served.site["site"] | {"period": "10 s"}}, times, readings)
        served.start()
        wait_until(lambda: events(served.folder / "data", "alarm"))
        yield served


def iso(time):
    return datetime.fromtimestamp(time / 1000, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def around_gap(served, view, name):
    """Eight hours, of which the fifth is the gap."""
    return f"#{view}?" + urlencode({"name": name, "from": iso(served.gap - 4 * HOUR), "to": iso(served.gap + 4 * HOUR)})


def places(chart, *shares):
    chart.locator(".drawn").evaluate("plot => plot.scrollIntoView({block: 'center'})")
    box = chart.locator(".area").bounding_box()
    return [{"x": box["x"] + share * box["width"], "y": box["y"] + 30} for share in shares]


def hours_shown(page, served):
    """From the start of the gap."""
    address = parse_qs(page.evaluate("location.hash").partition("?")[2])
    return [(datetime.fromisoformat(address[end][0]).timestamp() * 1000 - served.gap) / HOUR for end in ("from", "to")]


def saved(page, place=0, delimiter=","):
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").nth(place).click()
    return list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines(), delimiter=delimiter))


def test_a_circuit_from_another_time_zone(browser, served):
    with visit(browser, served.url + around_gap(served, "circuit", "main"), timezone_id="America/Lima") as page:
        power, temperature, flow = (page.locator(".trends .chart").nth(place) for place in range(3))
        expect(page.locator(".trends .remark")).to_contain_text("from the least to the greatest of all readings")
        first = datetime.fromtimestamp(served.gap / 1000 - 4 * 3600, KYIV)
        expect(power.locator(".xtick").first).to_contain_text(f"{first:%H}:00" if first.hour else f"{first.day} ")
        expect(temperature.locator(".readout")).to_contain_text("hot > 85 °C")
        expect(flow.locator(".readout")).to_contain_text("trickle < 7.200 t/h")
        # 25 kg/s are 90 t/h, and the scale has to reach them.
        expect(flow.locator(".ytick").last).to_have_text("80")
        page.get_by_role("button", name="Yesterday").click()
        expect(flow.locator(".readout")).to_contain_text("24 h earlier")
        expect(page.locator(".trends .remark")).to_contain_text("from the least to the greatest of all readings")

        rows = saved(page)
        today = [row for row in rows if "earlier" not in row["Kind of value"]]
        assert today[0]["from"] == first.isoformat()
        assert {row["supply: Flow, t/h"] for row in today} == {"36", ""}
        assert [row["supply: Flow, greatest, t/h"] for row in today].count("90") == 1
        in_gap = [
            row for row in today if 0 <= datetime.fromisoformat(row["from"]).timestamp() - served.gap / 1000 < 3600
        ]
        assert {(row["Power, MW"], row["Power, least, MW"], row["Time measured, %"]) for row in in_gap} == {
            ("", "", "0")
        }
        assert {row["supply: Flow, t/h"] for row in rows[len(today) :]} == {"36"}

        start, end, gap = places(power, 1 / 8, 3 / 8, 4.5 / 8)
        page.mouse.move(**gap)
        expect(power.locator(".readout b")).to_have_text(["not measured", re.compile(r"1\.67\d MW")])
        expect(flow.locator(".readout b")).to_have_text(["not measured", "36.00 t/h"])
        page.mouse.move(**start)
        expect(power.locator(".readout")).to_contain_text(POWER)
        page.mouse.down()
        page.mouse.move(**end, steps=3)
        page.mouse.up()
        assert hours_shown(page, served) == pytest.approx([-3, -1], abs=0.02)

        page.get_by_label("Add a signal").select_option("return.pressure")
        expect(page.locator(".trends h3").last).to_have_text("return.pressure, bar gauge")
        expect(page.locator(".trends .readout").last).to_contain_text("return.pressure (constant)")
        assert saved(page, 1)[0]["return.pressure (constant), bar gauge"] == "5"


def test_a_signal_on_a_phone(browser, served):
    with visit(browser, served.url + "#signals?node=supply", **PHONE) as page:
        expect(page.locator("tbody tr")).to_contain_text(["alarm90.00 °C", "constant0.6000 MPa", "ok10.00 kg/s"])
        page.get_by_role("link", name="supply.temperature", exact=True).tap()
        chart = page.locator(".chart")
        page.touchscreen.tap(**places(chart, 0.99)[0])
        expect(chart.locator(".raised").first).to_contain_text("hot")

        page.goto(served.url + around_gap(served, "signal", "supply.flow"))
        expect(chart.locator(".readout")).to_contain_text("trickle < 2 kg/s")
        screen = page.context.new_cdp_session(page)

        def touch(began, ended):
            halfway = np.mean([began, ended], axis=0)
            for kind, shares in (("Start", began), ("Move", halfway), ("Move", ended), ("End", ())):
                points = [point | {"id": number} for number, point in enumerate(places(chart, *shares))]
                screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})

        def spans(hours):
            page.wait_for_function(
                """hours => {
                  const [from, to] = document.querySelector(".js-plotly-plot").layout.xaxis.range;
                  return Math.abs((to - from) / 3600000 - hours) < 0.2;
                }""",
                arg=hours,
            )

        touch([0.25], [0.75])
        spans(4)
        assert hours_shown(page, served) == pytest.approx([-2, 2], abs=0.05)
        touch([0.375, 0.625], [0.25, 0.75])
        spans(2)
        assert hours_shown(page, served) == pytest.approx([-1, 1], abs=0.05)
        touch([0.2, 0.8], [0.4, 0.6])
        spans(6)
        assert hours_shown(page, served) == pytest.approx([-3, 3], abs=0.1)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_names_stay_text_and_numbers_follow_the_language(browser, served):
    name = '<a href="page/icon.svg">x</a> &amp; <b>y</b>'
    with visit(browser, served.url + "?language=uk") as page:
        expect(page.locator(".card").first).to_be_visible()
        assert page.evaluate("typeof Plotly") == "undefined"
        page.evaluate(
            """async name => {
              const { element, draw } = (await import("./page/plot.js")).plot(new AbortController().signal, 20);
              document.querySelector("footer").append(element);
              const trace = { x: [0.1, 0.3], y: [1, 2], mode: "markers", name };
              await draw([trace], { showlegend: true, xaxis: { title: { text: name } } });
            }""",
            name,
        )
        expect(page.locator(".plot .legendtext, .plot .xtitle")).to_have_text([name, name])
        expect(page.locator(".plot .xaxislayer-above")).to_contain_text("0,2")
        assert page.locator(".plot a, .plot .modebar-btn").count() == 0

        page.goto(served.url + "?language=uk" + around_gap(served, "signal", FORMULA))
        expect(page.locator(".readout")).to_have_text(FORMULA)
        header, value = list(saved(page, delimiter=";")[0].items())[3]
        assert (header[: len(FORMULA) + 1], value) == (f"'{FORMULA}", "-1,5")

        ticks = page.evaluate(
            """async ends => {
              const { timeTicks } = await import("./page/clock.js");
              return ends.map(([from, to]) => timeTicks(Date.parse(from), Date.parse(to), 4).map((own) => own.label));
            }""",
            [
                ["2025-10-26T02:00+03:00", "2025-10-26T04:00+02:00"],
                ["2025-03-30T01:00+02:00", "2025-03-30T22:00+03:00"],
            ],
        )
        assert ticks == [["02:00", "03:00", "03:00", "04:00"], ["06:00", "12:00", "18:00"]]


def test_the_library_is_compressed_and_cached(served):
    whole = distribution("plotly").locate_file("plotly/package_data/plotly.min.js").read_bytes()
    answer = served.get("page/plotly.js", {"Accept-Encoding": "gzip"})
    assert gzip.decompress(answer.body).partition(b"\n")[2] == served.get("page/plotly.js").body == whole
    assert (
        served.get("page/plotly.js", {"Accept-Encoding": "gzip", "If-None-Match": answer.headers["ETag"]}).status == 304
    )
