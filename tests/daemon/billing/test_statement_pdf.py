"""What a customer reads in a statement's PDF."""

import io
import re
from decimal import Decimal as D

import pytest
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign.fields import SigFieldSpec, append_signature_field
from pypdf import PdfReader, PdfWriter

from heatledger.calc.plant.totals import BASES
from heatledger.daemon.billing.issued import Adjusted, Annex, Party, Sealed
from heatledger.daemon.billing.pdf import embedded, render
from heatledger.daemon.billing.wording import BASIS_WORDS
from support.issued import ANNEX, CARRIED, LINE, credit, day, sealed, without_tariff


def pages(statement):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(render(statement))).pages]


def with_line(**changes):
    return sealed(lines=(LINE.model_copy(update=changes),))


def test_the_front_has_the_amount_first_and_all_that_it_follows_from():
    front = pages(sealed())[0]
    in_order = [
        *("2026-01/1", "School 4 2 Mill Lane", "Mill Lane Heat", "Amount to pay 12218.32 EUR"),
        *("2026-01-01 – 2026-01-31", "17/26", "412.345 9.500 -12.000 409.845 25.00 10246.13 20"),
        "from the heat meter's own register: 7.000 GJ",
        "Adjusted by -12.000 GJ: Burst pipe",
        *("For 1 h 30 min, energy was neither measured nor estimated", "90 EUR/MWh"),
        *("Statement 2025-12/1 2025-12-01 – 2025-12-31 -3.210 20.00 -64.20 20 Reason: Wrong bore", "10181.93 EUR"),
        *("VAT, 20 % of 10181.93 2036.39 EUR", "Amount to pay 12218.32 EUR", "231.5"),
    ]
    assert re.search(".*".join(map(re.escape, in_order)), front)
    assert f"Ledger record 812, SHA-256 {'3fa9' * 16}" in front
    assert "Simulated" not in front


def test_the_annex_speaks_to_a_customer():
    annex = pages(sealed())[1]
    for expected in (
        "412.345 ± 5.3 GJ (1.3 %)",
        "Supply flow meter 55.0",
        "own register –",
        "12 ± 41 t. This is within the meters' uncertainty",
        "Contract values, which are not measured Cold water temperature: 5 °C",
        "Supply thermometer, until 2026-01-12 00:00",
        "2026-01-09 – – 9.500",
        "Page 2 of 2",
    ):
        assert expected in annex
    assert not re.search(r"n\.[123]\.|two-meters|if97|_", annex)


def test_a_leak_beyond_its_uncertainty_is_not_explained_away():
    annex = pages(sealed(annexes=(ANNEX.model_copy(update={"leak_t": 42.0}),)))[1]
    assert "42 ± 41 t" in annex
    assert "within" not in annex


def test_ukrainian_has_no_english_left_and_every_page_says_simulated():
    texts = pages(sealed(language="uk", simulated=True))
    assert "До сплати 12218,32 EUR" in texts[0]
    assert all("Дані моделювання" in text for text in texts)
    typed = set(re.findall("[A-Za-z]{3,}", sealed().model_dump_json(include={"statement"})))
    shown = set(re.findall("[A-Za-z]{3,}", " ".join(texts)))
    assert shown - typed == {"SHA", "IAPWS", "IBAN"}
    assert not shown & {"supply", "flow", "temperature", "estimate", "register"}


def test_gas_names_its_own_reference_temperature():
    gas = Annex(scheme="fuel", standard_volume_m3=1234.5, reference_temperature_c=0.0, heating_value_basis="gross")
    front, annex = pages(sealed(annexes=(gas,)))
    assert "Fuel statement" in front
    assert "1234.5 m³ Standard conditions 0 °C and 101.325 kPa Heating value gross" in annex


def test_a_credit_of_nothing_but_what_is_carried_over():
    (front,) = pages(credit())
    assert "Credit in your favour 77.04 EUR" in front
    assert "Including VAT of 12.84 EUR" in front
    assert "Amount to pay -77.04 EUR" in front


def test_without_a_tariff_there_is_energy_and_no_money():
    front = pages(without_tariff(carried=(CARRIED.model_copy(update={"price": None, "net": None}),)))[0]
    assert "Total energy 406.635 GJ" in front
    assert not re.search("EUR|None|Amount to pay", front)


def test_a_line_without_measurement_or_tariff_says_both():
    front = pages(with_line(measured=None, price=None, net=None))[0]
    assert "– 9.500 -12.000 409.845 – – – Nothing was measured" in front
    assert "is not in the amount" in front


def test_the_period_is_the_customers_own():
    assert "Period 2026-01-16 – 2026-01-31" in pages(with_line(start=day(16)))[0]
    assert "Period 2026-01-16 06:00 – 2026-02-01 00:00" in pages(with_line(start=day(16) + 6 * 3_600_000))[0]


def test_forty_circuits_with_long_names_and_markup():
    adjustments = (Adjusted(energy=D(1), reason="<i>why " * 2000),)
    lines = [LINE.model_copy(update={"circuit": f"<b>&{n}; " + "long " * 18}) for n in range(40)]
    lines[5] = lines[5].model_copy(update={"adjustments": adjustments * 9})
    customer = Party(name="A <b>& B " * 100, address="street\n" * 200)
    texts = pages(sealed(lines=tuple(lines), annexes=(Annex(),) * 40, customer=customer))
    assert "12218.32 EUR" in texts[0]
    assert "1. <b>&0;" in texts[0]
    assert all(f"Page {n} of {len(texts)}" in text for n, text in enumerate(texts, 1))
    assert " ".join(texts).count("409.845 25.00 10246.13") == 40
    assert "Annex 40: <b>&39;" in texts[-1]


def test_every_basis_of_an_estimate_has_words():
    assert set(BASIS_WORDS) == set(BASES)


def test_the_bytes_depend_on_the_statement_alone():
    first = render(sealed())
    render(sealed(language="uk"))
    assert render(Sealed.model_validate_json(embedded(first))) == first
    assert PdfReader(io.BytesIO(first)).metadata.creation_date.isoformat() == "2026-02-02T08:00:00+00:00"


def test_the_record_is_attached_and_outlasts_an_incremental_update():
    statement = sealed(customer=Party(name="Школа № 4"))
    record = statement.model_dump_json().encode()
    pdf = render(statement)
    assert PdfReader(io.BytesIO(pdf)).attachments["statement.json"] == [record]
    writer = IncrementalPdfFileWriter(io.BytesIO(pdf))
    append_signature_field(writer, SigFieldSpec("Signature"))
    writer.write(updated := io.BytesIO())
    assert embedded(updated.getvalue()) == record


def blank_pdf():
    writer = PdfWriter()
    writer.add_blank_page(100, 100)
    writer.write(out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize("make", [bytes, lambda: b"{}", blank_pdf, lambda: render(credit())[:5000]])
def test_other_files_carry_no_record(make):
    assert embedded(make()) is None
