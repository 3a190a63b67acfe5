"""The catalogues: that they are complete, that they outlast a rewording, and that one is all a language needs."""

import io
import json
import shutil
import subprocess
import sys
from datetime import date

import openpyxl
import pytest
from babel.messages.pofile import write_po

from heatledger.calc.messages import Message
from heatledger.config import catalogues
from heatledger.config.load import site_from_data, site_from_text
from heatledger.config.problems import SiteError
from heatledger.daemon.language import events, extract
from heatledger.daemon.language.catalogue import Key, path_of, read_catalogue, translations
from heatledger.daemon.language.page import page_languages
from heatledger.daemon.language.words import Words

POLISH = {
    "format.name": "Polski",
    "format.locale": "pl-PL",
    "format.decimal_mark": ",",
    "format.date": "dd/mm/yyyy",
    "event.ledger.replayed": "odczyty do {until_local:time} wczytano z {source}",
    "page.overview": "Przegląd",
    "Heat statement": "Zestawienie ciepła",
    "Page {page}": "Strona {strona}",
}


@pytest.fixture(scope="module")
def messages():
    return extract.source_messages()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy of the catalogues, in force for this process."""
    copy = shutil.copytree(catalogues.FOLDER, tmp_path / "catalogues")
    monkeypatch.setattr(catalogues, "FOLDER", copy)
    translations.cache_clear()
    yield copy
    translations.cache_clear()


@pytest.fixture
def polish(folder, messages):
    path = folder / "pl.po"
    extract.update(path, messages)
    catalogue = read_catalogue(path)
    for entry in catalogue:
        if entry.id:
            entry.string = POLISH.get(entry.context or entry.id, "")
    with path.open("wb") as file:
        write_po(file, catalogue)
    return path


def test_ukrainian_has_every_message_with_the_same_blanks(messages):
    assert list(extract.faults(path_of("uk"), messages)) == [], "run 'make catalogues', and translate these"


def test_messages_are_found_in_every_kind_of_source(messages):
    codes = "modbus.no_reply", "counter.reset", "cause.boiling", "event.ledger.gap", "alarm.leak", "page.low_dt"
    assert {*map(Key, codes), Key("", "Fuel statement"), Key("", "90° bend"), Key("page", "Trends")} <= messages.keys()


def test_a_missing_message_and_a_wrong_blank_are_found(polish, messages):
    found = "\n".join(extract.faults(polish, messages))
    assert "not translated:  'Fuel statement'" in found and "other blanks:  'Page {page}'" in found
    assert "'Heat statement'" not in found


def test_rewording_the_english_loses_no_translation(folder, messages, monkeypatch):
    reworded = {Key("event.config.reloaded"): "we have reread {file}", Key("driver.refused"): "turned away"}
    monkeypatch.setitem(events.TEMPLATES, "config.reloaded", "we have reread {file}")
    event = events.new_event(0, "config", "", "reloaded", file="a.yaml")
    assert event.text == "we have reread a.yaml"
    for _ in ("before the catalogue is updated", "after"):
        translations.cache_clear()
        assert events.event_text(event, "uk") == "файл a.yaml прочитано знову"
        assert Words("uk").message(Message("driver.refused", "turned away")) == "відхилено"
        extract.update(folder / "uk.po", messages | reworded)
    assert 'msgid "we have reread {file}"' in (folder / "uk.po").read_text(encoding="utf-8")


def test_a_third_language_reaches_the_page_and_falls_back_on_english(polish):
    page = page_languages()
    assert [own["name"] for own in page.values()] == ["English", "Polski", "Українська"]
    assert page["pl"]["locale"] == "pl-PL"
    assert [page["pl"]["words"][key] for key in ("overview", "nodes")] == ["Przegląd", "Nodes"]
    words = Words("pl")
    assert (words.number(1.5, 1), words.date(date(2026, 1, 31))) == ("1,5", "31/01/2026")
    assert words("Page {page}", page=2) == "Page 2"


def test_a_third_language_is_taken_by_the_site_file_and_the_command(polish, books, tmp_path):
    books.fill("2026-01-01", "2026-01-01 03:00")
    site = tmp_path / "polish.yaml"
    exports = {"monthly": {"every": "month", "folder": "out", "language": "pl"}}
    site.write_text(json.dumps(books.data | {"site": books.data["site"] | {"language": "pl"}, "exports": exports}))
    program = (
        f"import heatledger.config; heatledger.config.__path__.insert(0, {str(polish.parents[1])!r});"
        "from heatledger.daemon.cli import main; main()"
    )
    arguments = "report", site, "--data", books.folder, "--language", "pl", "-o", tmp_path / "pl.xlsx"
    subprocess.run([sys.executable, "-c", program, *arguments], check=True)
    book = openpyxl.load_workbook(io.BytesIO((tmp_path / "pl.xlsx").read_bytes()))
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {"Zestawienie ciepła", "odczyty do 01/01/2026 03:00:00 wczytano z test.csv"} <= {c.value for c in cells}
    assert {cell.number_format for cell in cells if cell.is_date} == {"dd/mm/yyyy hh:mm"}


def test_a_language_without_a_catalogue_is_refused_in_a_file_but_not_in_a_ledger(books):
    data = books.data | {"site": books.data["site"] | {"language": "xx"}}
    with pytest.raises(SiteError, match=r"en, .*uk"):
        site_from_text(json.dumps(data))
    assert site_from_data(data, "a ledger").site.site.language == "xx"
    assert Words("xx")("Heat statement") == "Heat statement"


def test_a_broken_catalogue_is_named_and_its_readers_get_english(folder, caplog):
    (folder / "pl.po").write_text("this is no catalogue\n")
    assert Words("pl")("Heat statement") == "Heat statement"
    assert "pl.po cannot be read" in caplog.text


def test_a_catalogue_with_a_byte_order_mark_is_read_and_a_date_without_a_year_is_found(tmp_path, messages):
    saved = tmp_path / "pl.po"
    saved.write_text('msgctxt "format.date"\nmsgid "yyyy-mm-dd"\nmsgstr "dd.mm.rrrr"\n', encoding="utf-8-sig")
    assert "not of the form of 'yyyy-mm-dd': format.date" in extract.faults(saved, messages)
