import ast
import re
from pathlib import Path
from string import Formatter

import pytest

from heatledger.calc.states import Cause, Quality, State
from heatledger.daemon import reports
from heatledger.daemon.language import ukrainian_events
from heatledger.daemon.language.ukrainian import PHRASES
from heatledger.daemon.language.words import event_text
from heatledger.daemon.ledger.events import Event
from support.sites import events


def test_every_phrase_is_translated_with_the_same_blanks():
    asked = {
        constant.value
        for path in Path(reports.__file__).parent.rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call) and ast.unparse(call.func).endswith("words") and call.args
        for constant in call.args[:1]
        if isinstance(constant, ast.Constant)
    }
    assert len(asked) > 50 and asked <= PHRASES.keys()
    for english, ukrainian in PHRASES.items():
        blanks = [{part[1] for part in Formatter().parse(phrase)} - {None} for phrase in (english, ukrainian)]
        assert blanks[0] == blanks[1], english


def test_every_state_cause_and_quality_is_translated():
    assert ukrainian_events.STATES.keys() == {state.key for state in State}
    assert ukrainian_events.CAUSES.keys() == {cause.name.lower() for cause in Cause if cause}
    assert ukrainian_events.QUALITIES.keys() == {quality.name.lower() for quality in Quality}


def test_the_events_of_a_troubled_day_come_in_ukrainian(books):
    supply = books.data["nodes"]["supply"]
    del supply["flow"]
    supply["counter"] = {"unit": "t", "max_flow": "10 t/h"}
    counter = [100, 101, 102, 0, 103, 104, 105, 1, 2, 3, 4, 5]
    temperature = [90, float("nan"), 90, 90, 200, *[90] * 7]
    books.fill("2026-01-01", "2026-01-01 03:00", **{"supply.counter": counter, "supply.temperature": temperature})
    logged = events(books.folder)
    assert {"fault", "ok", "irregular", "replayed"} <= {event.code for event in logged}
    for event in logged:
        assert event_text(event, "en") == event.text
        assert not re.search("[a-z]", re.sub(r"supply[.\w]*|test.csv", "", event_text(event, "uk"))), event
    assert "лічильник показав 0 після 102; цей показ відкинуто" in [event_text(event, "uk") for event in logged]


@pytest.mark.parametrize(
    ("event", "said"),
    [
        (Event(0, "device", "plc", "offline", "no reply {0}"), "немає зв’язку (no reply {0})"),
        (Event(0, "ledger", "", "gap", "nothing was recorded until 2026-01-31 09:00:00"), "до 31.01.2026 09:00:00 з"),
        (Event(0, "node", "a", "ok", "x (the last of 7 changes that were not logged)", {"changes": 7}), "усього їх 7"),
        (Event(0, "ledger", "", "unheard of", "as it was written"), "as it was written"),
    ],
)
def test_an_event_keeps_its_particulars(event, said):
    assert said in event_text(event, "uk")
