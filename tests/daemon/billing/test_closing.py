"""What statements say. The plant delivers 1 MWh an hour, and the money is worked out by hand."""

import asyncio
import sqlite3
from contextlib import closing
from decimal import Decimal
from itertools import pairwise, permutations

import numpy as np
import pytest
from pytest import approx

from heatledger.daemon.billing.closing import due_months, issue_month
from heatledger.daemon.billing.money import Rate, charge
from heatledger.daemon.billing.readiness import NotReady
from heatledger.daemon.billing.records import period_of
from heatledger.daemon.calendar import DAY_MS, HOUR_MS, Calendar
from heatledger.daemon.ledger.store import Ledger
from support.booking import recalculate
from support.simulation import Simulation
from support.sites import archive, compile_site, power_kw, simple_site


def money(statement):
    return [str(figure) for figure in (statement.net, statement.vat, statement.payable)]


def test_each_customer_pays_for_their_own_time_over_all_their_circuits(office):
    clinic = {
        "customer": "Clinic",
        "tariff": "120.05 EUR/MWh",
        "number": "17/26",
        "vat": "7 %",
        "address": "2 Mill Lane",
    }
    office.contracts({"customer": "School 4", "tariff": "85 EUR/MWh"}, {"from": "2026-01-16", **clinic})
    office.contracts({}, {"from": "2026-01-31", **clinic, "tariff": "10 EUR/MWh", "vat": "20 %"}, circuit="annex")
    office.fill("2026-01-01", "2026-02-01")
    recorded = office.record(1)
    school, clinic = (sealed.statement for sealed in recorded.statements)
    assert (school.number, school.energy_unit, money(school)) == ("2026-01/1", "MWh", ["30600.00", "0.00", "30600.00"])
    assert [(line.circuit, line.total) for line in clinic.lines] == [("main", 384), ("annex", 24)]
    assert money(clinic) == ["46339.20", "3274.94", "49614.14"]
    assert (clinic.customer.address, clinic.lines[0].contract) == ("2 Mill Lane", "17/26")
    assert clinic.lines[0].peak_kw == approx(1000)
    annex = clinic.annexes[0]
    assert [(day.measured, day.supply_c, day.return_c) for day in annex.days] == [approx((24, 90, 50))] * 16
    assert annex.constants == {"supply.pressure": "0.6 MPa", "return.pressure": "0.6 MPa"}
    (remark,) = recorded.remarks
    assert "annex has no customer from 2026-01-01 00:00 to 2026-01-31 00:00, so its 2592.000 GJ" in remark


def test_a_stated_unit_converts_the_tariff_and_a_second_currency_gets_its_own_statement(office):
    office.data["site"]["energy_unit"] = "GJ"
    office.contracts({"customer": "School 4", "tariff": "1650 UAH/Gcal"}, circuit="annex")
    office.contracts({"customer": "Church"}, circuit="hall")
    office.fill("2026-01-31", "2026-02-01")
    euros, hryvnias, unpriced = office.issue(1)
    (line,) = euros.lines
    assert (str(line.total), str(line.price.per_unit), line.price.as_agreed) == ("86.400", "23.611111", "85 EUR/MWh")
    assert (euros.payable, hryvnias.payable, hryvnias.currency) == (2040, Decimal("34049.87"), "UAH")
    assert (unpriced.lines[0].total, unpriced.payable, unpriced.currency) == (Decimal("86.4"), None, None)


@pytest.mark.parametrize(("energy", "net"), [("0.001", "0.09"), ("-0.001", "-0.09"), ("1.005", "85.43"), ("0", "0.00")])
def test_half_a_cent_rounds_away_from_zero(energy, net):
    assert str(charge(Decimal(energy), Rate(Decimal(85), "EUR", "MWh", None), "MWh")[1]) == net


def test_a_later_change_is_carried_once_at_the_old_price_even_to_a_customer_who_has_left(office):
    school = {"customer": "School 4", "tariff": "85 EUR/MWh", "vat": "20 %"}
    office.contracts(school, {"from": "2026-02-01", "customer": "Clinic", "tariff": "100 EUR/MWh"})
    office.fill("2026-01-29", "2026-01-30")
    office.fill("2026-01-31", "2026-02-02")
    first = office.record(1)
    assert "696.0 h were neither measured nor estimated" in first.remarks[0]
    office.fill("2026-01-30", "2026-01-31")
    office.adjust("2026-01-31", "2026-02-02", -14.4, "a burst")
    assert office.record(1).statements == first.statements

    office.fill("2026-03-31", "2026-04-01")
    clinic, left = office.issue(2)
    assert (clinic.lines[0].adjusted, clinic.lines[0].adjustments[0].reason, clinic.payable) == (-2, "a burst", 2200)
    (carried,) = left.carried
    assert (carried.statement, carried.energy, carried.reasons, left.lines) == ("2026-01/1", 22, ("a burst",), ())
    assert money(left) == ["1870.00", "374.00", "2244.00"]
    (march,) = office.issue(3)
    assert not march.carried


def test_a_recalculation_is_carried_for_a_removed_circuit_into_another_unit(office):
    office.contracts({"customer": "School 4", "tariff": "50 EUR/MWh"}, circuit="annex")
    office.fill("2026-01-31", "2026-02-01")
    office.issue(1)
    office.data["nodes"]["supply"]["flow"]["unit"] = "t/h"
    recalculate(office.folder, office.data)
    del office.data["circuits"]["annex"]
    office.data["site"]["energy_unit"] = "GJ"
    office.fill("2026-02-28", "2026-03-01")
    (february,) = office.issue(2)
    # 24 MWh have become 24 GJ.
    found = [(one.circuit, str(one.energy), str(one.net), len(one.reasons)) for one in february.carried]
    assert found == [("main", "-62.400", "-1473.33", 1), ("annex", "-62.400", "-866.67", 1)]


def test_a_renamed_circuit_is_not_billed_again_and_keeps_its_adjustments(office):
    office.fill("2026-01-31", "2026-02-01")
    office.adjust("2026-01-31", "2026-02-01", 3.6)
    first = office.issue(1)
    office.adjust("2026-01-31", "2026-02-01", 7.2, "a second thought")
    office.data["circuits"] = {"school": office.data["circuits"]["main"] | {"formerly": "main"}}
    assert office.issue(1) == first
    office.fill("2026-02-28", "2026-03-01")
    (carried,) = office.issue(2)[0].carried
    assert (carried.circuit, carried.energy, carried.reasons) == ("school", 2, ("a second thought",))
    office.data["circuits"] = {"lyceum": office.data["circuits"]["school"] | {"formerly": "school"}}
    office.fill("2026-03-31", "2026-04-01")
    assert not office.issue(3)[0].carried


def test_a_customer_who_is_added_late_gets_only_time_that_no_statement_covers(office):
    school = {"from": "2026-01-31", "customer": "School 4", "tariff": "85 EUR/MWh"}
    office.contracts(school)
    office.fill("2026-01-29", "2026-02-01")
    (first,) = office.issue(1)
    office.contracts({"from": "2026-01-29", "customer": "Clinic", "tariff": "10 EUR/MWh"})
    recorded = office.record(1)
    old, new = (sealed.statement for sealed in recorded.statements)
    assert (old, recorded.new, new.number, new.payable) == (first, 1, "2026-01/2", 480)
    assert "not billed again" in recorded.remarks[0]


@pytest.mark.parametrize("order", list(permutations([1, 2, 3])))
def test_months_tile_in_any_order_through_changes_of_the_calendar(order):
    changes = [{}, {"month_starts": 25, "day_starts": "09:00"}, {"month_starts": 10, "timezone": "Europe/Lisbon"}]
    issued = {}
    for month, change in zip(order, changes, strict=True):
        calendar = Calendar.of(compile_site(simple_site(**change)).settings)
        issued[f"2026-0{month}"] = period_of((2026, month), calendar, issued)
    assert all(early.start < early.stop == late.start for early, late in pairwise(map(issued.get, sorted(issued))))


def test_a_new_settlement_day_loses_no_day(office):
    office.fill("2026-01-31", "2026-02-03")
    office.issue(1)
    office.data["site"]["month_starts"] = 25
    office.fill("2026-03-24", "2026-03-26")
    with Ledger(office.folder) as ledger:
        assert due_months(ledger, office.site, office.ms("2026-12-01")) == [(2026, 2)]
    (line,) = office.issue(2)[0].lines
    assert (line.start, line.stop, line.total) == (office.ms("2026-02-01"), office.ms("2026-03-25"), 72)


def test_a_month_is_refused_with_the_reason(office):
    office.fill("2026-02-27", "2026-02-28")
    for month, now, reason in [
        (1, "2026-12-01", "holds nothing of it"),
        (2, "2026-02-28 23:59", "not over"),
        (2, "2026-12-01", "readings end 2026-02-28 00:00"),
    ]:
        with pytest.raises(NotReady, match=reason):
            office.issue(month, now=now)
    assert office.issue(2, incomplete=True)[0].payable == 24 * 85
    office.fill("2026-02-28", "2026-03-01")
    office.fill("2026-03-31", "2026-04-02")
    office.wait_for_counter("2026-03-31 20:00")
    with pytest.raises(NotReady, match="'main' has been waiting for a counter"):
        office.issue(3, now="2026-04-02")
    office.wait_for_counter("2026-04-01")
    assert office.issue(3, now="2026-04-02")[0].payable == 48 * 85


def replay_counter_until_february(office):
    """Returns a function that adds the next reading."""
    supply = office.data["nodes"]["supply"]
    supply["counter"] = supply.pop("flow") | {"unit": "kg"}
    totals = 1e6 + np.arange(25) * 3.6e6 / power_kw(1.0)
    office.fill("2026-01-31", "2026-02-01", **{"supply.counter": totals[:24]})
    return lambda: office.fill("2026-02-01", "2026-02-01 01:00", **{"supply.counter": totals[24:]})


def test_a_counter_needs_the_reading_at_the_months_end(office):
    read_again = replay_counter_until_february(office)
    with pytest.raises(NotReady, match="counter"):
        office.issue(1, now="2026-02-02")
    read_again()
    assert office.issue(1, now="2026-02-02")[0].payable == 24 * 85


def test_a_reading_that_was_given_up_on_is_said_and_then_carried(office):
    read_again = replay_counter_until_february(office)
    (line,) = office.issue(1)[0].lines
    assert (line.total, line.unbilled_s) == (23, 30 * 86400 + 3600)
    read_again()
    assert office.issue(2, incomplete=True)[0].carried[0].energy == 1


def test_estimates_are_told_by_their_basis(office):
    office.data["circuits"]["main"]["estimate"] = "500 kW"
    office.fill("2026-01-29", "2026-01-30")
    office.fill("2026-01-31", "2026-02-01")
    (line,) = office.issue(1)[0].lines
    assert (line.measured, line.estimated_by, line.total) == (48, {"estimate": 12}, 60)
    assert (line.estimated_s, line.unbilled_s) == (86400, 28 * 86400)


class LivePlant(Simulation):
    def __init__(self, office, start):
        site = simple_site(502, period="5 min")
        site["circuits"]["main"] |= {"estimate": "1 MW", "customer": "School 4", "tariff": "85 EUR/MWh"}
        super().__init__(office.folder, site, office.ms(start))
        self.office = office

    def issue(self, **options):
        with Ledger(self.folder, write=True) as ledger, ledger.writing():
            return issue_month(ledger, compile_site(self.site).site, (2026, 1), self.clock.now(), "", **options)


@pytest.mark.parametrize("restarts", [True, False])
def test_a_clock_that_is_ahead_cannot_end_a_month(office, restarts):
    async def story():
        plant = LivePlant(office, "2026-01-30 12:00")
        await plant.start()
        await plant.run(24)
        if restarts:
            await plant.stop()
        plant.clock.offset += 2 * DAY_MS
        if restarts:
            await plant.start()
        await plant.run(24)
        with pytest.raises(NotReady, match="wrong clock"):
            plant.issue()
        await plant.stop()

    asyncio.run(story())


def test_a_clock_that_is_behind_changes_nothing_in_an_issued_month(office):
    async def story():
        plant = LivePlant(office, "2026-01-31 12:00")
        await plant.start()
        await plant.run(24)
        await plant.stop()
        plant.clock.elapsed += 11 * HOUR_MS
        await plant.start()
        await plant.run(12)
        await plant.stop()
        plant.issue(incomplete=True)
        before = archive(plant.folder, plant.site)
        plant.clock.offset -= 8 * HOUR_MS
        await plant.start()
        await plant.run(24)
        await plant.stop()
        assert archive(plant.folder, plant.site) == before

    asyncio.run(story())


def test_a_dry_run_shows_the_amounts_and_issues_nothing(office):
    office.fill("2026-01-01", "2026-02-02")
    shown = office.run("issue", "--month", "2026-01", "--folder", office.out, "--dry-run")
    assert "63240.00 EUR" in shown.stdout  # 744 MWh at 85
    assert not office.out.exists()
    assert office.record(1).new == 1


def test_a_removed_circuit_is_not_billed_to_the_customer_before_its_last(office):
    office.fill("2026-01-01", "2026-03-02")
    office.contracts({"customer": "School 4"}, {"from": "2026-01-16", "customer": "Clinic"})
    office.issue(1)
    office.data["circuits"] = {}
    with pytest.raises(NotReady, match="billed it to Clinic"):
        office.issue(2)


def test_circuits_that_have_swapped_their_names_are_not_billed_to_each_other(office):
    office.data["nodes"]["other"] = office.data["nodes"]["supply"]
    office.contracts({"customer": "Clinic"}, circuit="annex")
    circuits = office.data["circuits"]
    circuits["annex"]["supply"] = "other"
    office.fill("2026-01-01", "2026-02-02", **{"other.temperature": 90.0, "other.flow": 1.0})
    circuits["main"], circuits["annex"] = circuits["annex"], circuits["main"]
    with pytest.raises(NotReady, match="names were swapped"):
        office.issue(1)


def test_a_late_month_goes_to_the_customer_with_whose_file_metering_went_on(office):
    main = office.data["circuits"]["main"]
    del main["contracts"]
    for customer, start, stop in (("A", "01-01", "02-01"), ("B", "03-01", "03-03"), ("B", "02-01", "03-01")):
        main["customer"] = customer
        office.fill(f"2026-{start}", f"2026-{stop}")
    assert "billed to A, as the site file of that time said" in office.record(1).remarks[0]
    assert [statement.customer.name for statement in office.issue(2)] == ["B"]


def test_time_that_was_billed_under_two_names_is_credited_once_they_are_known_to_be_one(office):
    office.data["nodes"]["other"] = office.data["nodes"]["supply"]
    other = {"other.temperature": 90.0, "other.flow": 2000 / power_kw(1.0)}
    office.fill("2026-01-01", "2026-03-02", **other)
    office.issue(1)
    office.data["circuits"] = {"new": office.data["circuits"]["main"] | {"supply": "other"}}
    recalculate(office.folder, office.data, 0, office.ms("2026-02-01"))
    issued = office.issue(1)
    office.data["circuits"]["new"]["formerly"] = "main"
    recalculate(office.folder, office.data, 0, office.ms("2026-02-01"))
    carried = [late.energy for statement in office.issue(2) for late in statement.carried]
    assert ([statement.lines[0].total for statement in issued], carried) == ([744, 1488], [-744])


def test_a_customer_whose_circuit_was_entered_after_the_month_is_not_passed_over_in_silence(office):
    office.fill("2026-01-01", "2026-02-01")
    office.contracts({"customer": "Church", "tariff": "85 EUR/MWh"}, circuit="hall")
    assert any("hall has a contract with Church" in remark for remark in office.record(1).remarks)


def test_a_month_is_not_issued_from_a_damaged_sum_until_that_is_made_again(office):
    office.fill("2026-01-31", "2026-02-01 02:00")
    office.run("compact")
    with closing(sqlite3.connect(office.folder / "ledger.sqlite")) as db, db:
        assert db.execute("UPDATE month_sums SET totals = zeroblob(length(totals))").rowcount
    with pytest.raises(NotReady, match=r"the kept sum .* does not follow"):
        office.issue(1)
    office.run("compact")
    assert office.issue(1)[0].payable == 24 * 85
