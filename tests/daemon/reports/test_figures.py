"""What reports say, read from their JSON. 1000 kW is 3.6 GJ an hour."""

import math

import pytest
from pytest import approx

from heatledger.daemon.errors import BadInput
from heatledger.daemon.ledger.store import Ledger
from support.sites import power_kw

HOUR = 3600


@pytest.mark.parametrize(
    ("day", "after", "hours"), [("2026-03-29", "2026-03-30", 23), ("2026-10-25", "2026-10-26", 25)]
)
def test_a_day_on_which_the_clock_changes(books, day, after, hours):
    books.fill(day, after, kw=1)
    (row,) = books.main(energy_unit="MWh")["rows"]
    assert row["energy_mwh"] == approx(hours / 1000)
    assert row["energy_gj"] == approx(hours * 0.0036)
    assert row["seconds"]["ok"] == hours * HOUR
    assert len(books.main("hour")["rows"]) == hours


def test_contract_hour_and_settlement_day_in_a_half_hour_zone(books):
    books.data["site"] |= {"timezone": "Asia/Kolkata", "day_starts": "09:00", "month_starts": 25}
    books.fill("2026-01-25 06:00", "2026-01-26 09:00")
    before, after = books.main("month")["rows"]
    assert (before["start"], after["start"]) == ("2025-12-25T09:00:00+05:30", "2026-01-25T09:00:00+05:30")
    assert [before["energy_gj"], after["energy_gj"]] == approx([3 * 3.6, 24 * 3.6])
    assert after["seconds"]["stopped"] == 30 * 24 * HOUR


def test_a_period_clips_its_first_and_last_row_and_the_register_runs_on(books):
    books.fill("2026-01-01", "2026-01-05")
    main = books.main("day", "2026-01-02 18:00", "2026-01-04 03:00", energy_unit="Gcal")
    assert [row["energy_gj"] for row in main["rows"]] == approx([6 * 3.6, 24 * 3.6, 3 * 3.6])
    assert [main["register_start_gj"], main["register_end_gj"]] == approx([42 * 3.6, 75 * 3.6])
    assert main["register_end_gcal"] == approx(75 * 3.6 / 4.1868)
    assert main["total"].keys() == main["rows"][0].keys()
    assert main["total"]["finished"]


def test_an_unmeasured_day_is_null_and_its_estimate_stands_apart(books):
    books.data["circuits"]["main"]["estimate"] = "500 kW"
    books.fill("2026-01-01", "2026-01-02")
    books.fill("2026-01-03", "2026-01-04")
    main = books.main()
    assert (main["rows"][1]["energy_gj"], main["rows"][1]["energy_u95_gj"]) == (None, None)
    assert [main["total"]["energy_gj"], main["total"]["estimated_gj"]] == approx([48 * 3.6, 24 * 1.8])
    assert main["register_end_gj"] == approx(48 * 3.6)


@pytest.mark.parametrize("now", ["2026-01-02 10:00", "2026-01-03 00:00"])
def test_an_unfinished_period_ends_at_the_present(books, now):
    books.fill("2026-01-01", "2026-01-02 06:00")
    report = books.json("day", "2026-01-01", "2026-02-01", now=now)
    rows, total = (report["circuits"]["main"][key] for key in ("rows", "total"))
    assert [row["finished"] for row in rows] == [True, now.endswith("00:00")]
    assert (report["finished"], total["finished"], report["end"]) == (False, False, "2026-02-01T00:00:00+02:00")
    assert books.ms(total["end"]) == books.ms(now)
    assert sum(total["seconds"].values()) == (books.ms(now) - books.ms("2026-01-01")) / 1000


def test_cost_and_each_instruments_part_of_its_uncertainty(books):
    books.data["circuits"]["main"]["tariff"] = "80 EUR/MWh"
    books.fill("2026-01-01", "2026-01-02")
    main = books.main()
    cost, budget = 24 * 80, {entry["source"]: entry for entry in main["budget"]}
    assert main["total"]["cost"] == approx(cost)
    assert budget["supply.flow"]["cost_u"] == approx(cost * 0.01 / math.sqrt(3))
    by_return = (power_kw(1, return_c=49.99) - power_kw(1, return_c=50.01)) / 0.02 / power_kw(1)
    assert budget["return.temperature"]["cost_u"] == approx(cost * by_return * 0.3 / math.sqrt(3), rel=1e-5)
    assert main["total"]["cost_u95"] == approx(2 * math.hypot(*(entry["cost_u"] for entry in budget.values())))
    assert sum(entry["share_percent"] for entry in budget.values()) == approx(100)


def test_gas_volume_fuel_energy_and_efficiency(books):
    gas = {"standard_density": "0.68 kg/m3", "nitrogen": "1 %", "carbon_dioxide": "0.2 %", "heating_value": "36 MJ/m3"}
    flow = {"unit": "kg/h", "accuracy": "1 %"}
    state = {"temperature": "10 degC", "pressure": "0.3 MPa"}
    books.data["nodes"]["gas"] = {"fluid": "natural-gas", "gas": gas, "flow": flow, **state}
    books.data["circuits"]["fuel"] = {"scheme": "fuel", "supply": "gas"}
    books.data["circuits"]["main"]["fired_by"] = "fuel"
    books.fill("2026-01-01", "2026-01-02", kw=900, **{"gas.flow": 68.0})
    report = books.json()
    assert report["nodes"]["gas"]["total"]["standard_volume_m3"] == approx(2400)
    assert report["circuits"]["fuel"]["total"]["energy_gj"] == approx(86.4)
    assert report["circuits"]["main"]["rows"][0]["efficiency_percent"] == approx(90)
    text = " ".join(books.make("table").decode().split())
    for said in ("Fuel statement: fuel", "Heating value net", "Efficiency 90.0 ±", "2400.0", "gas.heating_value"):
        assert said in text


def test_a_circuit_that_has_left_the_site_file_still_reports(books):
    books.data["circuits"]["old"] = books.data["circuits"]["main"] | {"customer": "The bakery"}
    books.fill("2026-01-01", "2026-01-02")
    del books.data["circuits"]["old"]
    books.fill("2026-01-02", "2026-01-03")
    old = books.json()["circuits"]["old"]
    assert (old["in_site_file"], old["customer"], old["total"]["energy_gj"]) == (False, "The bakery", approx(86.4))
    assert list(books.json("day", "2026-01-02")["circuits"]) == ["main"]


def test_a_statement_shows_the_changes_that_bear_on_it_and_the_chains_head(books):
    books.data["circuits"]["other"] = books.data["circuits"]["main"] | {"tariff": "70 EUR/MWh"}
    books.fill("2026-01-01", "2026-01-02")
    books.data["circuits"]["other"]["tariff"] = "60 EUR/MWh"
    books.data["nodes"]["supply"]["flow"]["accuracy"] = "2 %"
    books.fill("2026-01-02", "2026-01-03")
    report = books.json(circuits=["main"])
    changes = [(change["key"], change["old"], change["new"]) for change in report["config_changes"]]
    assert changes == [("nodes.supply.flow.accuracy", "1 %", "2 %")]
    assert len(books.json()["config_changes"]) == 2
    with Ledger(books.folder) as ledger, ledger.reading():
        last = list(ledger.chain.after(0))[-1]
    assert report["ledger"] == {"record": last.id, "hash": last.hash}


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"start": "2026-01-01 09:30"}, "use '2026-01-01 09:00' or '2026-01-01 10:00'"),
        ({"stop": "2025-01-01"}, "holds nothing before"),
        ({"start": "2030-01-01"}, "still to come"),
        ({"circuits": ["mian"]}, "did you mean 'main'"),
        ({"by": "hour", "start": "2012-01-01"}, "ask for a shorter period"),
    ],
)
def test_refusals(books, asked, message):
    books.fill("2026-01-01", "2026-01-02")
    with pytest.raises(BadInput, match=message):
        books.json(**asked)


def test_the_site_file_of_another_site_is_refused(books):
    books.fill("2026-01-01", "2026-01-02")
    books.data["site"]["name"] = "Dock Road"
    with pytest.raises(BadInput, match="belongs to the site 'Mill Lane'"):
        books.json()
