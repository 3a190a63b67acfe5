"""A temperature schedule in the API and on the page of a running daemon. At -6 °C its curves give 100 and 56 °C."""

import time

import numpy as np
import pytest
from playwright.sync_api import expect

from support.browser import chromium, visit
from support.schedule import SCHEDULE, with_schedule
from support.sites import fill, flows

HOUR = 3_600_000


@pytest.fixture(scope="module")
def served(serving):
    def change(site):
        with_schedule(site)
        site["signals"]["outdoor"] |= {"input": 2, "scale": -0.6}  # the flow's register holds 10
        site["circuits"]["all"] = {"scheme": "balance", "add": ["main"]}

    with serving(change) as served:
        served.stop()
        # Three hours at 90 and 50 °C: the supply is too cold, then nothing flows, and then the supply is right.
        began = time.time_ns() // 10**6 // HOUR * HOUR - 6 * HOUR
        past = served.site | {"site": served.site["site"] | {"period": "60 min", "hold": "60 min"}}
        columns = flows(np.array([10.0, 0.0, 10.0])) | {"outdoor": np.array([-6.0, 0.0, -2.0])}
        fill(served.folder / "data", past, began + HOUR * np.arange(3), columns, now=began + 6 * HOUR)
        served.start()
        served.until = served.service.compiled.calendar.iso(began + 3 * HOUR)
        yield served


def test_the_api_gives_curves_present_values_and_hours(served):
    answer = served.get("api/v1/schedule", circuit="main", to=served.until).json
    assert answer["curves"] == {"supply": SCHEDULE["supply"], "return": SCHEDULE["return"]}
    assert answer["now"]["supply"] == {"temperature_c": 90, "target_c": 100, "deviation_k": -10, "verdict": "below"}
    assert answer["now"] == served.get("api/v1/live").json["circuits"]["main"]["schedule"]
    supply = answer["points"]["supply"]
    assert (supply["outdoor_c"], supply["target_c"], supply["outside_s"]) == ([-6, -2], [100, 91.429], [3600, 0])
    assert answer["points"]["return"]["temperature_c"] == [50, 50]
    archived = served.get("api/v1/archive", circuit="main", by="hour", to=served.until).json["circuits"]["main"]
    assert answer["total"]["supply_below_s"] == archived["total"]["supply_below_s"] == 3600


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ({}, "circuit=NAME"),
        ({"circuit": "all"}, "has no 'schedule'"),
        ({"circuit": "mian"}, "did you mean 'main'"),
        ({"circuit": "main", "from": "2001-01-01"}, "the limit is 400"),
    ],
)
def test_the_api_says_what_is_wrong(served, query, said):
    answer = served.get("api/v1/schedule", **query)
    assert answer.status == 400 and said in answer.json["error"]


def test_the_page_shows_the_present_and_plots_the_hours(served):
    with chromium() as browser, visit(browser, served.url + "#circuit?name=main") as page:
        panel = page.locator(".schedule")
        expect(panel.locator(".present")).to_contain_text("10.0 K below the curve", timeout=60_000)
        plot = panel.locator(".plot.drawn .js-plotly-plot")
        supply = plot.evaluate("plot => plot.data.find((trace) => trace.name === 'supply')")
        assert (supply["x"][:2], supply["y"][:2], supply["marker"]["symbol"][:2]) == (
            [-6, -2],
            [90, 90],
            ["x", "circle"],
        )
