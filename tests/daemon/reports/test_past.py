"""A report speaks of its own time. 1000 kW is 1 MWh an hour."""

import json

import pytest
from pytest import approx

from heatledger.daemon.errors import BadInput
from heatledger.daemon.language.events import new_event
from heatledger.daemon.ledger.store import Ledger

SCHOOL = {"from": "2026-01-01", "customer": "School", "tariff": "85 EUR/MWh"}
CLINIC = {"from": "2026-01-02 09:00", "customer": "Clinic", "tariff": "120 EUR/MWh"}


@pytest.fixture
def main(books):
    return books.data["circuits"]["main"]


def test_a_row_that_spans_a_change_is_priced_hour_by_hour(books, main):
    main["contracts"] = [SCHOOL, CLINIC]
    books.fill("2026-01-01", "2026-01-04")
    found = books.main()
    assert [row["cost"] for row in found["rows"]] == approx([24 * 85, 9 * 85 + 15 * 120, 24 * 120])
    assert [(term["customer"], term["cost"]) for term in found["terms"]] == [
        ("School", approx(33 * 85)),
        ("Clinic", approx(39 * 120)),
    ]
    assert (found["customer"], found["tariff"], found["differs_from_ledger"]) == (None, None, [])
    assert "4680.00" in books.make("table").decode()


def test_two_currencies_have_no_sum(books, main):
    main["contracts"] = [SCHOOL, CLINIC | {"tariff": "5000 UAH/MWh"}]
    books.fill("2026-01-01", "2026-01-03")
    assert books.main()["total"]["cost"] is None
    assert "75000.00" in books.make("table").decode()


def test_a_customer_who_comes_back_gets_only_their_own_time(books, main):
    main["contracts"] = [SCHOOL, CLINIC, SCHOOL | {"from": "2026-01-03 06:00"}]
    books.fill("2026-01-01", "2026-01-04")
    report = books.json(customer="School", energy_unit="MWh")
    found = report["circuits"]["main"]
    assert [row["energy_mwh"] for row in found["rows"]] == approx([24, 9, 18])
    assert (found["total"]["cost"], found["register_end_mwh"]) == approx((51 * 85, 72))
    for own in (found, report["nodes"]["supply"]):
        assert (own["total"]["seconds"]["ok"], own["total"]["seconds"]["stopped"]) == (51 * 3600, 0)
    assert books.main(customer="Clinic")["register_start_gj"] == approx(33 * 3.6)
    with pytest.raises(BadInput, match="did you mean 'Clinic'"):
        books.json(customer="Clinik")


def test_undated_keys_price_as_given_and_say_that_they_differ(books, main):
    main |= {"customer": "Bakery", "tariff": "77.7 EUR/MWh"}
    books.fill("2026-01-01", "2026-01-02", now="2026-01-01")
    main |= {"customer": "Clinic", "tariff": "120 EUR/MWh"}
    books.fill("2026-01-02", "2026-01-03", now="2026-01-02")
    found = books.main()
    assert (found["total"]["cost"], found["differs_from_ledger"]) == (approx(48 * 120), ["customer", "tariff"])
    for format in ("table", "csv"):
        text = books.make(format).decode()
        assert "in force at the time: customer, tariff" in text.lower()
        assert "Bakery" not in text and "77.7 EUR" not in text
    assert books.main(customer="Bakery")["total"]["cost"] == approx(24 * 77.7)
    own = books.json(customer="Clinic")
    assert own["circuits"]["main"]["differs_from_ledger"] == []
    assert "Bakery" not in json.dumps(own) and "77.7 EUR" not in json.dumps(own)
    books.data["site"] |= {"day_starts": "09:00", "timezone": "UTC"}
    assert books.main(customer="Clinic")["differs_from_ledger"] == ["timezone", "day_starts"]


def test_the_printed_cost_follows_from_the_printed_energy(books, main):
    main["tariff"] = "1650 UAH/Gcal"
    books.fill("2026-01-01", "2026-01-02")
    text = books.make("table", energy_unit="Gcal").decode()
    # 86.4 GJ is 20.63629 Gcal, which would cost 34049.87.
    assert "20.636 Gcal" in text and "34049.40 UAH" in text and "34049.87" not in text


def test_both_instruments_stand_where_one_was_changed(books):
    flow = books.data["nodes"]["supply"]["flow"]
    flow["serial_number"] = "A1"
    books.fill("2026-01-01", "2026-01-02")
    flow["verified"] = "2025-06-01"
    books.fill("2026-01-02", "2026-01-03")
    flow |= {"serial_number": "B2", "verified": "2025-12-01"}
    books.fill("2026-01-03", "2026-01-04")
    flow["verified"] = "2026-05-01"

    def listed(*period):
        keys = ("serial_number", "verified", "from", "until")
        return [tuple(map(one.get, keys)) for one in books.main("day", *period)["instruments"]]

    change = "2026-01-03T00:00:00+02:00"
    assert listed() == [("A1", "2025-06-01", None, change), ("B2", "2025-12-01", change, None)]
    assert listed("2026-01-01", "2026-01-02") == [("A1", "2025-06-01", None, None)]
    assert "In use until" in books.make("table").decode()


def test_a_replay_into_a_gap_of_closed_time_is_a_correction(books):
    books.fill("2026-01-02", "2026-01-02 06:00")
    books.fill("2026-01-02 12:00", "2026-01-04")
    books.fill("2026-01-01", "2026-01-02")
    assert books.json()["corrections"] == [], "time before the ledger's beginning is no gap"
    books.fill("2026-01-02 06:00", "2026-01-02 12:00")
    report = books.json()
    assert [row["corrected"] for row in report["circuits"]["main"]["rows"]] == [False, True, False]
    assert [(one["start"][11:16], one["hours"]) for one in report["corrections"]] == [("06:00", 6)]


def test_a_statement_names_contract_values_and_no_address_of_a_device(books):
    books.data["devices"] = {"plc": {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": 15021}}
    books.data["nodes"]["supply"]["flow"] |= {"device": "plc", "holding": 0, "type": "float32"}
    books.data["nodes"]["supply"]["pressure"] = "0.65 MPa"
    books.fill("2026-01-01", "2026-01-02", now="2026-01-01")
    books.data["devices"]["plc"]["port"] = 15022
    books.fill("2026-01-02", "2026-01-03", now="2026-01-02")
    with Ledger(books.folder, write=True) as ledger, ledger.writing():
        ledger.events.add([new_event(books.ms("2026-01-02"), "device", "plc", "offline", error="127.0.0.1 refused")])
    text = books.make("table").decode()
    assert all(said in text for said in ("devices.plc.port", "it does not answer", "Supply pressure 0.65 MPa"))
    assert "127.0.0.1" not in text and " 15022" not in text
    assert "127.0.0.1" in books.make("json").decode()
