import json
import pickle
import re
from dataclasses import replace

import pytest

from heatledger.daemon.language.alarms import alarm_text
from heatledger.daemon.language.details import as_details
from heatledger.daemon.language.events import event_text, new_event
from heatledger.daemon.ledger.events import Event
from heatledger.drivers.polling import no_connection, reason
from support.sites import events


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


LOCAL = "2026-01-31 09:00:00"
STARTED = "metering Works every 0.5 s"


@pytest.mark.parametrize(
    ("wording", "values", "english"),
    [
        ("daemon.started", {}, STARTED),
        ("daemon.started.after_crash", {}, f"{STARTED}, where a crash or a loss of power ended it"),
        ("daemon.started.resumed", {"reached_local": LOCAL}, f"{STARTED}; the ledger reaches to {LOCAL}"),
        (
            "daemon.started.resumed_after_crash",
            {"reached_local": LOCAL},
            f"{STARTED}; the ledger reaches to {LOCAL}, where a crash or a loss of power ended it",
        ),
        ("daemon.failed", {"delay_s": 2.0}, "the SCADA servers have ended, and will be started again in 2 s"),
        ("daemon.skipped", {"cycles": 3}, "there was no time for 3 cycles; the machine is overloaded or was paused"),
        ("clock.stepped", {"from_local": LOCAL, "to_local": LOCAL}, f"the clock was set from {LOCAL} to {LOCAL}"),
        ("config.reloaded", {"file": "a.yaml"}, "a.yaml has been read again"),
        ("config.refused", {"error": "a {0}\nb"}, "the old configuration stays in force: a {0}\nb"),
        ("config.refused.partly", {"error": "no port"}, "no port"),
        ("ledger.replayed", {"until_local": LOCAL, "source": "a"}, f"readings up to {LOCAL} were replayed from a"),
        ("ledger.recalculated", {"until_local": LOCAL, "reason": "b"}, f"the time up to {LOCAL} was recalculated: b"),
    ],
)
def test_an_event_that_was_stored_without_values_reads_like_a_new_one(wording, values, english):
    kind, code, *variant = wording.split(".")
    new = new_event(0, kind, "", code, *variant, site="Works", period_s=0.5, **values)
    assert new.text == english
    early = event_text(Event(0, kind, "", code, english), "uk")
    assert early != english and early.replace("0.5", "0,5") == event_text(new, "uk")


@pytest.mark.parametrize(
    ("remark", "said"),
    [
        ("advanced by 20 while it was not being read; that amount is not booked", "збільшився на 20,"),
        ("was reset: it went from 9 to 1 and stayed; the jump is not booked", "скинуто з 9 на 1;"),
        ("went from 9 to 1 while it was not being read; the jump is not booked", "змінив показ з 9 на 1 "),
        ("read 0 after 102; that reading is ignored", "показав 0 після 102;"),
    ],
)
def test_a_counters_event_without_values_is_translated(remark, said):
    assert f"лічильник {said}" in event_text(Event(0, "counter", "a", "irregular", f"the counter {remark}"), "uk")


def test_a_drivers_error_is_translated_after_it_has_been_stored():
    error = pickle.loads(pickle.dumps(str(no_connection("plc:502", reason(ConnectionRefusedError())))))
    event = new_event(0, "device", "plc", "offline", error=error)
    stored = replace(event, details=json.loads(json.dumps(event.details)))
    assert stored.text == stored.details["error"] == "no connection to plc:502: refused"
    assert event_text(stored, "uk") == "немає зв’язку (немає з’єднання з plc:502: відхилено)"
    alarm = json.loads(json.dumps(as_details({"kind": "device_offline", "subject": "plc", "error": error})))
    assert alarm_text(alarm, "uk") == "пристрій plc не відповідає (немає з’єднання з plc:502: відхилено)"
