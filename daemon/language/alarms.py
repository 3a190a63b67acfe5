"""Alarms in words."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ...calc.messages import Message
from ...calc.states import Cause, CircuitCause, Quality
from ...config.catalogues import ENGLISH
from .details import values_of
from .numbers import apart_from, plus_minus
from .words import Words

# By the alarm's kind. A leak is a `leak` or an `ingress`, and a limit is passed `above` or `below`.
TEMPLATES = {
    "device_offline": "the device {subject} does not answer",
    "circuit_fault": "the circuit {subject} is not being metered",
    "node_fault": "the node {subject} is in fault",
    "signal_fault": "the signal {subject} has no good reading",
    "leak": "{subject} is losing {amount} t/h: a leak, or a meter in error",
    "ingress": "{subject} returns {amount} t/h more than it is supplied: water is getting in, or a meter is in error",
    "reversed_heat": "the heat of {subject} is negative: check for swapped thermometers, or set the circuit's mode",
    "frozen": "the values of the device {subject} have stopped changing, although there is flow",
    "above": "{limit}: {what} is {amount}, above {bound}",
    "below": "{limit}: {what} is {amount}, below {bound}",
    "verification_due": "{signal} is due for verification by {due}",
    "verification_overdue": "the verification of {signal} ran out on {due}",
    "backlog": "InfluxDB is behind, and its points wait in the ledger",
    "influxdb_rejected": "InfluxDB rejected some points; the log says why",
    "pruned_unsent": "readings were pruned before InfluxDB had got them; their hourly totals are kept",
    "ledger_unwritable": "nothing can be stored, and readings wait in memory",
    "cycles_dropped": "readings were lost, because the ledger could not be written for too long",
    "clock_unset": "the clock has not been set; nothing is booked until it is",
    "clock_behind": "the clock shows a time that is recorded already; nothing is booked until it has passed that",
    "stalled": "metering has stalled",
    "low_disk": "the ledger's disk has only {amount} MB free",
    "export_failed": "the scheduled report {export} cannot be written",
    "webhook": "alarms are not reaching the webhook",
    "notice_failed": "alarms are not reaching address {notice} under 'notify'",
    "schedule_supply": (
        "the supply of {subject} is {reading} °C, where the schedule asks for {target} °C at {outdoor} °C outdoors"
    ),
    "schedule_return": (
        "the return of {subject} is {reading} °C, where the schedule allows {target} °C at {outdoor} °C outdoors"
    ),
}
CHANGES = {
    "raised": "Alarm: {alarm}",
    "cleared": "Cleared: the alarm “{alarm}” is over",
    "acknowledged": "{user} acknowledged the alarm “{alarm}”",
    "shelved": "{user} shelved the alarm “{alarm}” until {until_local:time}",
    "unshelved": "{user} took the alarm “{alarm}” off the shelf",
    "shelf_ended": "The time on the shelf has run out for the alarm “{alarm}”",
    "commented": "{user} commented on the alarm “{alarm}”",
    "suppressed": "The alarm “{alarm}” only follows from {suppressed_by}",
    "renewed": "The alarm has changed: {alarm}",
    "unsuppressed": "The alarm “{alarm}” no longer follows from another",
}
_MOST_REASONS = 3
T_H_PER_KG_S = 3.6
BYTES_PER_MB = 10**6


class Reading(NamedTuple):
    number: float
    unit: str


def alarm_text(details: Mapping[str, Any], language: str) -> str:
    """The text of an alarm, from its details or those of its events."""
    words = Words(language)
    values = values_of(details)
    wording = values["kind"]
    if wording == "leak":
        leak, u95 = (T_H_PER_KG_S * values[key] for key in ("leak_kg_s", "leak_u95_kg_s"))
        wording = "leak" if leak > 0 else "ingress"
        values["amount"] = words.decimal(plus_minus(abs(leak), u95))
    elif wording == "limit":
        wording = values["side"]
        values |= _limit_values(details, words)
    elif wording == "low_disk":
        values["amount"] = values["free_bytes"] // BYTES_PER_MB
    elif wording == "schedule":
        wording = f"schedule_{values['line']}"
        values |= {key: words.number(values[key], 1) for key in ("reading", "target", "outdoor")}
    text = words.coded(f"alarm.{wording}", values) or TEMPLATES[wording].format_map(values)
    why = words.message(values.get("error") or "") or _faults(details, words)
    return f"{text} ({why})" if why else text


def raising_value(details: Mapping[str, Any]) -> Reading | None:
    """The value that raised an alarm, if one did."""
    match details["kind"]:
        case "limit":
            return Reading(details["reading"], unit_sign(details["unit"]))
        case "schedule":
            return Reading(details["reading"], "°C")
        case "leak":
            return Reading(T_H_PER_KG_S * details["leak_kg_s"], "t/h")
        case "low_disk":
            return Reading(details["free_bytes"] // BYTES_PER_MB, "MB")
    return None


def change_text(code: str, details: Mapping[str, Any], language: str) -> str:
    """The text of an alarm's event, which also says what became of the alarm."""
    words = Words(language)
    wording = "shelf_ended" if code == "unshelved" and details["user"] is None else code
    values = {**details, "alarm": alarm_text(details, language)}
    text = words.coded(f"alarm.{wording}", values) or words.fill(CHANGES[wording], values)
    # In the log, a line break would pass for the start of another entry.
    comment = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", details.get("comment") or "")
    return f"{text}: {comment}" if comment else text


def stored_text(code: str, details: Mapping[str, Any]) -> str:
    """The English that the ledger, the log and InfluxDB get. They show the code beside it."""
    if code == "raised":
        return alarm_text(details, ENGLISH)
    if code == "cleared":
        return f"the alarm “{alarm_text(details, ENGLISH)}” is over"
    return change_text(code, details, ENGLISH)


def watched_value(key: str) -> Message:
    """The name of a value that a limit may watch."""
    return Message(f"value.{key}", key.replace("_", " "))


def unit_sign(unit: str) -> str:
    """A unit of the site file, with the sign for degrees of temperature."""
    return re.sub(r"\bdeg(?=[CF]\b)", "°", unit)


def _limit_values(details: Mapping[str, Any], words: Words) -> dict[str, str]:
    unit = unit_sign(details["unit"])
    what = details.get("signal") or Message(
        "alarm.value_of", "the {value} of {subject}", value=watched_value(details["value"]), subject=details["subject"]
    )
    if "reading_u95" in details:
        reading = plus_minus(details["reading"], details["reading_u95"])
    else:
        reading = apart_from(details["reading"], details["bound"])
    bound = f"{details['bound']:.10g}"
    amount, bound = (f"{words.decimal(number)} {unit}".rstrip() for number in (reading, bound))
    return {"what": what, "amount": amount, "bound": bound}


def _faults(details: Mapping[str, Any], words: Words) -> str:
    signals = [(signal, Quality[word.upper()].text) for signal, word in details.get("signals", {}).items()]
    causes = details.get("causes", {})
    nodes = [(node, Cause[word.upper()].text) for node, word in causes.items() if word != "bad_reading"]
    reasons = [f"{name}: {words.message(why)}" for name, why in (*signals, *nodes)]
    if own := details.get("circuit_cause"):
        reasons.insert(0, words.message(CircuitCause[own.upper()].text))
    return "; ".join(reasons[:_MOST_REASONS] + ["…"] * (len(reasons) > _MOST_REASONS))
