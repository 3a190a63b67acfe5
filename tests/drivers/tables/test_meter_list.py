"""Lists of meters as people save them."""

import io
import random
from contextlib import suppress
from datetime import date

import openpyxl
import pytest

from heatledger.daemon.errors import BadInput
from support.lists import HEADER, METERS, SITE, load, refusal, with_key

EXPECTED = {
    "Mill 7": ("00412871", "Müller & Söhne", date(2026, 1, 1), 85.5),
    "Mill 9": ("70412902", "Library", date(2026, 1, 15), 79),
}
FIRST, SECOND = METERS.splitlines(keepends=True)[1:]


def terms(loaded):
    return {
        name: (circuit.heat_register.serial_number, contract.customer, contract.start.day, contract.tariff.price)
        for name, circuit in loaded.site.circuits.items()
        for contract in circuit.contracts
    }


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


FORMS = {
    "tabs": METERS.replace(";", "\t"),
    "bars": METERS.replace(";", " | "),
    "commas": METERS.replace("85,5", '"85,5"').replace(";", ", "),
    "mark": METERS.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": METERS.replace(";", "\t").encode("utf-16"),
    "utf-16 without a mark": METERS.encode("utf-16-be"),
    "old line ends": METERS.replace("\n", "\r").rstrip() + "\x1a",
    "title": "sep=;\nMeters of the town;;;;\nPrice;in EUR\n\n" + METERS,
    "blank rows": HEADER + "\n" + FIRST + ";;;;\n" + SECOND + "\n\n",
    "other headers": METERS.replace(HEADER, " HOUSE ;meter;\xa0Customer;since ;PRICE\n"),
    "line breaks": METERS.replace("Müller & ", '"Müller &\r\n').replace("Söhne", 'Söhne"'),
    "totals": METERS + "Total;;;;164,5\n",
    "totals with a count": METERS + "Разом:;2;;;\n",
    "pages": HEADER + FIRST + "Subtotal;;;;85,5\n" + HEADER + SECOND,
    "pages of text": (HEADER + FIRST + HEADER + SECOND).replace("\n", ";a;b;c\n"),
    "guarded ids": METERS.replace("00412871", '="00412871"').replace("70412902", "'70412902"),
    "trailing separators": METERS.replace("\n", ";\n"),
    "decomposed letters": METERS.replace("ü", "u\u0308"),
    "workbook": workbook(
        [["Notes"]],
        [
            [],
            [None, "Meters"],
            [None, "House", "Meter", "Customer", "Since", "Price"],
            [None, "Mill 7", "00412871", "Müller & Söhne", date(2026, 1, 1), 85.5],
            [None, "Mill 9", 70412902, "Library", "15.01.2026", 79],
            [None, "Total", None, None, None, 164.5],
        ],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_meters(tmp_path, form):
    assert terms(load(tmp_path, FORMS[form])) == EXPECTED


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "ОСББ «Ґанок»"), ("cp1250", "Łódź"), ("cp1252", "Søren")])
def test_a_code_page_is_never_guessed_from_names(tmp_path, encoding, name):
    text = METERS.replace("Müller & Söhne", name)
    (told,) = refusal(tmp_path, text.encode(encoding))
    assert told.startswith("meters.csv:2: error: column 'Customer'")
    assert f"'encoding: {encoding}' for '{name}'" in told
    # The key does no harm once the file has been saved as Unicode.
    for saved in (encoding, "utf-8", "utf-16"):
        assert terms(load(tmp_path, text.encode(saved), with_key(f"encoding: {encoding}")))["Mill 7"][1] == name


def test_a_header_can_show_the_code_page(tmp_path):
    text = METERS.replace("Müller & Söhne", "Школа № 5").replace("Customer", "Споживач")
    loaded = load(tmp_path, text.encode("cp1251"), SITE.replace("{Customer}", "{Споживач}"))
    assert terms(loaded)["Mill 7"][1] == "Школа № 5"


def test_a_code_page_does_not_matter_in_columns_that_are_not_used(tmp_path):
    text = METERS.replace("Müller & Söhne", "Miller").replace("\n", ";Примітка\n")
    assert terms(load(tmp_path, text.encode("cp1251")))["Mill 7"][1] == "Miller"


@pytest.mark.parametrize("name", ['"Sun" Ltd', 'Ltd "Sun"', '"Sun" and "Moon"', "Total", "Max Meier"])
def test_a_name_arrives_as_it_was_typed(tmp_path, name):
    assert terms(load(tmp_path, METERS.replace("Library", name)))["Mill 9"][1] == name


def test_a_house_is_not_taken_for_a_row_of_totals(tmp_path):
    assert list(load(tmp_path, METERS + "Total Energies;5;;;\n").site.circuits)[-1] == "Total Energies"


@pytest.mark.parametrize(
    ("meters", "told"),
    [
        ("", "meters.csv: error: the file is empty"),
        (HEADER, "meters.csv:1: error: there is no row under this header"),
        (b"%PDF-1.7", "meters.csv: error: this is neither CSV nor a workbook"),
        (b"PK\x03\x04 cut short", "meters.csv: error: the file cannot be read as a workbook"),
        (METERS.replace(";", ","), "meters.csv:2: error: this row has 6 cells, and the header has 5"),
        (METERS + "Printed on Monday\n", "meters.csv:4: error: this row has 1 cell"),
        (METERS.replace("Mü", '"Mü'), "meters.csv:2: error: a quotation mark"),
        (METERS.replace("Mü", '"Mü').replace("Lib", '"Lib'), "meters.csv:2: error: a quotation mark"),
        (METERS.replace("\n", ";Price\n"), "meters.csv:1: error: columns 5 and 6 are both named 'Price'"),
        (METERS.encode() + "c;5;Søren;;\n".encode("cp1252"), "meters.csv:4: error: this line is not UTF-8 text"),
        (HEADER + "a;1;;;\nTotal;2;;;\n", "meters.csv:3: error: this may be a row of totals"),
        (workbook(*[[HEADER.strip().split(";"), ["a", 1]]] * 2), "meters.csv: error: the sheets 'Sheet1', 'Sheet2'"),
        (workbook([[], HEADER.strip().split(";"), ["a", 12345678901234567]]), "meters.csv:3: error: column 'Meter'"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "bytes",
)
def test_a_file_that_cannot_be_read_for_certain(tmp_path, meters, told):
    assert refusal(tmp_path, meters)[0].startswith(told)


def test_a_percentage_in_a_workbook_is_not_taken_for_a_hundredth_of_itself(tmp_path):
    meters = workbook([[*HEADER.strip().split(";"), "VAT"], ["a", 1, "A", date(2026, 1, 1), 80, 0.2]])
    (told,) = refusal(tmp_path, meters, SITE.replace("tariff:", 'vat: "{VAT} %", tariff:'))
    assert "may be 0.2 % or, in a cell formatted as a percentage, 20 %" in told


def test_a_damaged_file_is_read_or_refused(tmp_path):
    chance = random.Random(7)
    refused = 0
    for _ in range(150):
        content = bytearray(METERS.encode(chance.choice(["utf-8", "cp1252", "utf-16"])))
        for _ in range(chance.randint(1, 4)):
            place = chance.randrange(len(content))
            content[place : place + chance.randint(0, 3)] = bytes([chance.choice(b'";,\n\r\0{\xff\x81 ')])
        refused += 1
        with suppress(BadInput):
            load(tmp_path, bytes(content))
            refused -= 1
    assert 0 < refused < 150
