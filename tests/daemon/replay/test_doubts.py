"""Warnings of replayed readings that may well be untrue."""

import numpy as np
import pytest

from support.sites import events, fill, flows, simple_site

START = 1_767_218_400_000
ROWS = np.arange(3 * 144)
WAVE = np.sin(ROWS)


def doubts(folder, site, step_ms, columns):
    fill(folder, site, START + step_ms * ROWS, columns)
    return [(e.subject, e.code, e.details.get("signal")) for e in events(folder, "node") if "wording" in e.details]


@pytest.mark.parametrize(
    ("supply", "flow", "frozen"),
    [
        (90.0, 10 + WAVE, True),
        (90 + WAVE, 10 + WAVE, False),
        (np.where(ROWS < 100, 90.0, 90 + WAVE), 10 + WAVE, False),
        (90.0, 0.0, False),
    ],
    ids=["for three days", "moving", "for under a day", "at a standstill"],
)
def test_a_thermometer_that_stands_while_others_move(tmp_path, supply, flow, frozen):
    columns = {"supply.temperature": supply, "return.temperature": 50 + WAVE, "supply.flow": flow}
    found = doubts(tmp_path, simple_site(period="10 min"), 600_000, columns)
    assert found == [("supply", "frozen", "supply.temperature")] * frozen


@pytest.mark.parametrize(("minutes", "doubted"), [(1, False), (60, True)])
def test_long_rows_of_dp_may_be_means(tmp_path, minutes, doubted):
    site = simple_site(period=f"{minutes} min")
    supply = site["nodes"]["supply"]
    del supply["flow"]
    supply["dp"] = {"unit": "kPa", "range": [0, 40], "accuracy": "1 %"}
    supply["meter"] = {"type": "orifice", "taps": "corner", "bore": "50 mm", "material": "AISI 321"}
    supply["pipe"] = {"diameter": "100 mm", "material": "carbon-steel"}
    found = doubts(tmp_path, site, 60_000 * minutes, flows(10.0) | {"supply.dp": 10.0})
    assert found == [("supply", "mean_dp", None)] * doubted


@pytest.mark.parametrize(("renewed_every", "doubted"), [(1, False), (3, True)])
def test_draw_offs_that_are_shorter_than_the_renewals_of_their_counter(tmp_path, renewed_every, doubted):
    site = simple_site(period="5 min")
    supply = site["nodes"]["supply"]
    del supply["flow"]
    supply["counter"] = {"unit": "kg", "accuracy": "1 %", "refresh": f"{5 * renewed_every} min", "resolution": 1}
    drawing = ROWS % 36 == 13
    counted = 5000 + np.cumsum(53 * drawing) - 53 * drawing
    columns = {
        "supply.temperature": np.where(drawing, 70.0, 30.0),
        "return.temperature": np.where(drawing, 30.0, 25.0),
        "supply.counter": counted[ROWS // renewed_every * renewed_every],
    }
    fill(tmp_path, site, START + 300_000 * ROWS, columns)
    assert [event.code for event in events(tmp_path, "circuit")].count("unresolved_draw_offs") == doubted
