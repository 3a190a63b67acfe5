"""The charts in real Chromium, on a real daemon."""

import re

import pytest
from playwright.sync_api import expect

from support.browser import chromium, visit
from support.page import POWER, with_gas

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def served(serving):
    with serving(with_gas, history=True) as served:
        yield served


def test_pointing_and_zooming(browser, served):
    with visit(browser, served.url + "#circuit?name=main", timezone_id="America/Lima") as page:
        chart = page.locator(".trends .chart").first
        box = chart.locator(".u-over").bounding_box()

        def point_at(hours_before_gap):
            now = served.service.clock.now()
            share = 1 - (now - served.gap + hours_before_gap * 3_600_000) / 86_400_000
            page.mouse.move(box["x"] + share * box["width"], box["y"] + 20, steps=3)

        point_at(-0.5)
        expect(chart.locator(".u-legend")).to_contain_text("not measured")
        point_at(3)
        expect(chart.locator(".u-legend")).to_contain_text(POWER)
        page.mouse.down()
        point_at(1)
        with page.expect_response(re.compile(r"history.*&to=")) as zoomed:
            page.mouse.up()
        edges = zoomed.value.json()["edges_ms"]
        assert (served.gap - edges[0]) / 3_600_000 == pytest.approx(3, abs=0.2)


def test_a_scatter_plot_keeps_names_as_text_and_speaks_the_language(browser, served):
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
