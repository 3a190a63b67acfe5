"""Every reader gives the same quantities, with the same numbers."""

import numpy as np
import pytest

from heatledger.calc.plant.totals import FieldSums
from heatledger.config.published import ARCHIVED, LIVE, PUBLISHED, published
from heatledger.config.units import parse_unit
from heatledger.daemon.figures import shapes
from heatledger.daemon.figures.amounts import amounts
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.scada.totals import LifetimeTotals
from heatledger.daemon.web.totals import RunningTotals
from support.bench import Bench
from support.sites import compile_site, flows, power_kw, simple_site


@pytest.mark.parametrize("section", PUBLISHED)
def test_each_row_is_sound(section):
    assert len(published(section)) == len(PUBLISHED[section])
    for quantity in PUBLISHED[section]:
        unit = parse_unit(quantity.unit.text, quantity.unit.kind)
        assert quantity.unit.from_si(unit.to_si(7.0)) == pytest.approx(7.0), quantity.key
        assert LIVE in quantity.when or not quantity.limit, quantity.key


@pytest.mark.parametrize("section", PUBLISHED)
def test_without_any_hour_no_archived_quantity_but_an_estimate_or_a_time_is_a_number(section):
    found = amounts(section, FieldSums({}, size=1), published(section, ARCHIVED))
    numbers = {key: values.item() for key, values in found.items() if not np.isnan(values)}
    times = ("heat_register_s", "supply_judged_s", "return_judged_s")
    assert numbers == {key: 0 for key in found if key.startswith(("estimated", "adjusted")) or key in times}


def test_a_snapshot_has_the_keys_of_its_type_and_none_that_cannot_apply():
    site = simple_site()
    live = Bench(site["nodes"], site["circuits"]).live(flows(10.0))
    assert live["main"]["power_kw"] == pytest.approx(power_kw(10.0))
    assert live["supply"]["temperature_c"] == pytest.approx(90)
    assert live["supply"]["mass_flow_kg_s"] == pytest.approx(10)
    assert live["return"]["mass_flow_kg_s"] is None and live["main"]["leak_kg_s"] is None
    assert "efficiency_percent" not in live["main"] and "standard_flow_m3_s" not in live["supply"]
    assert shapes.NodeSnapshot.__required_keys__ <= live["supply"].keys()
    assert shapes.CircuitSnapshot.__required_keys__ <= live["main"].keys()


def test_report_page_and_scada_agree_on_one_ledger(books):
    books.data["circuits"]["main"]["estimate"] = "500 kW"
    books.fill("2026-01-01 00:00", "2026-01-02 02:00", kw=1000)
    books.fill("2026-01-02 04:00", "2026-01-02 06:30", kw=2000)
    # This fills in one of the two missing hours, as a correction.
    books.fill("2026-01-02 02:00", "2026-01-02 03:00", kw=3000, now="2026-01-02 06:30")

    report = books.main("month", now="2026-01-02 06:30")["total"]
    with Ledger(books.folder) as ledger:
        page = RunningTotals().read(ledger, compile_site(books.data), books.ms("2026-01-02 06:30"))
        scada = LifetimeTotals(ledger).read({"circuits": ["main"], "nodes": []})["circuits"]

    assert report["energy_gj"] == pytest.approx(3.6 * (26 * 1 + 2.5 * 2 + 1 * 3))
    assert report["estimated_gj"] == pytest.approx(3.6 * 0.5)
    assert report["energy_u95_gj"] > 0.01 * report["energy_gj"]  # the flow meter alone has 1 %
    for key in ("energy_gj", "energy_u95_gj", "estimated_gj"):
        expected = pytest.approx(report[key], rel=1e-12)
        assert page["circuits"]["main"]["month"][key] == expected
        assert scada[key].item() == expected
