"""Agreed amounts, in everything that shows a total."""

import pytest
from pytest import approx

from heatledger.daemon.errors import BadInput
from heatledger.daemon.influx.catch_up import catch_up
from heatledger.daemon.ledger.lock import daemon_lock
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.scada.totals import LifetimeTotals
from heatledger.daemon.web.totals import RunningTotals
from support.booking import recalculate
from support.influx import Influxd
from support.sites import archive, compile_site

USUAL = {"circuit": "main", "from": "2026-01-01 12:00", "to": "2026-01-03", "energy": "-10 MWh", "reason": "a burst"}


def adjust(office, *flags, **changed):
    return office.run("adjust", *(f"--{key}={value}" for key, value in (USUAL | changed).items()), *flags)


def test_an_amount_is_spread_over_its_time_and_outlasts_replay_and_recalculation(office):
    office.data["circuits"]["all"] = {"scheme": "balance", "add": ["main"]}
    office.fill("2026-01-01", "2026-01-02")
    asked = adjust(office)
    assert " ".join(asked.stdout.split()).endswith("before 43.200 GJ adjustment -36.000 GJ after 7.200 GJ")
    assert "Nothing was booked" in asked.stderr and "balance all does not take" in asked.stderr
    assert office.main()["total"]["adjusted_gj"] == 0

    with daemon_lock(office.folder):
        adjust(office, "--yes", by="Olha")
    assert "booked for this period before" in adjust(office).stderr
    rows = office.main("day", "2026-01-01", "2026-01-04")["rows"]
    assert [row["adjusted_gj"] for row in rows] == approx([-12, -24, 0])
    assert [row["total_gj"] for row in rows] == approx([74.4, -24, None])
    assert [row["peak_kw"] for row in rows] == approx([1000, None, None])

    office.fill("2026-01-02", "2026-01-03")
    office.data["nodes"]["supply"]["flow"]["accuracy"] = "2 %"
    recalculate(office.folder, office.data)
    totals = [archive(office.folder, office.data, name=name)[1] for name in ("main", "all")]
    assert [total["total_gj"] for total in totals] == approx([136.8, 172.8])
    assert "verifies" in office.run("verify").stdout
    with Ledger(office.folder) as ledger:
        assert ledger.chain.last_of_kind("adjustment").note["by"].startswith("Olha (")


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"circuit": "mian"}, "did you mean 'main'"),
        ({"to": "2199-01-01"}, "still to come"),
        ({"from": "2025-12-31"}, "before the ledger"),
        ({"from": "2026-01-01 12:30"}, "not on the hour"),
        ({"from": "2026-01-04"}, "should be later"),
        ({"energy": "12"}, "needs a unit"),
        ({"energy": "12 kW"}, "not a unit of energy"),
        ({"energy": "0 GJ"}, "change nothing"),
        ({"energy": "1e300 GJ"}, "more than any circuit"),
        ({"reason": " "}, "needs its --reason"),
    ],
)
def test_refusals(office, changed, message):
    office.fill("2026-01-01", "2026-01-02")
    with pytest.raises(BadInput, match=message):
        adjust(office, "--yes", **changed)


def test_the_page_scada_and_influxdb_follow_an_adjustment(office):
    with Influxd(office.root / "influx", "heat") as influx:
        office.data["influxdb"] = {"url": influx.url, "database": "heat"}
        compiled = compile_site(office.data)
        office.fill("2026-01-01", "2026-01-03")
        catch_up(office.folder, compiled)
        with Ledger(office.folder) as ledger:
            page, scada = RunningTotals(), LifetimeTotals(ledger)

            def totals():
                so_far = page.read(ledger, compiled, office.ms("2026-01-03") - 1)["circuits"]["main"]
                served = scada.read({"circuits": ["main"], "nodes": []})["circuits"]
                return so_far["day"]["total_gj"], so_far["month"]["total_gj"], served["total_gj"][0]

            assert totals() == approx((86.4, 172.8, 172.8))
            adjust(office, "--yes")
            assert totals() == approx((62.4, 136.8, 136.8))
        for by in ("hour", "day", "month"):
            (row,) = influx.query(f"SELECT sum(total_gj) AS total, sum(adjusted_gj) AS agreed FROM circuit_{by}")
            assert (row["total"], row["agreed"]) == approx((136.8, -36))
