"""Alarms in words, in English and Ukrainian."""

from collections.abc import Mapping
from typing import Any

from ...calc.states import Cause, Quality
from ..ledger.events import Event
from .numbers import plus_minus
from .ukrainian_events import CAUSES, QUALITIES

_KINDS = {
    "device_offline": ("the device {subject} does not answer", "пристрій {subject} не відповідає"),
    "circuit_fault": ("the circuit {subject} is not being metered", "облік у контурі {subject} не ведеться"),
    "node_fault": ("the node {subject} is in fault", "вузол {subject} несправний"),
    "leak": (
        "{subject} is losing {amount} t/h: a leak, or a meter in error",
        "{subject} втрачає {amount} т/год: витік або похибка витратоміра",
    ),
    "ingress": (
        "{subject} returns {amount} t/h more than it is supplied: water is getting in, or a meter is in error",
        "{subject} повертає на {amount} т/год більше, ніж отримує: підмішування води або похибка витратоміра",
    ),
    "above": ("{limit}: {what} is {amount}, above {bound}", "{limit}: {what} — {amount}, вище за {bound}"),
    "below": ("{limit}: {what} is {amount}, below {bound}", "{limit}: {what} — {amount}, нижче за {bound}"),
    "verification_due": ("{signal} is due for verification by {due}", "{signal} потребує повірки до {due}"),
    "verification_overdue": ("the verification of {signal} ran out on {due}", "строк повірки {signal} сплив {due}"),
    "backlog": (
        "InfluxDB is behind, and its points wait in the ledger",
        "InfluxDB відстає, дані для неї чекають в архіві",
    ),
    "influxdb_rejected": (
        "InfluxDB rejected some points; the log says why",
        "InfluxDB відхилила частину даних; причину вказано в журналі служби",
    ),
    "pruned_unsent": (
        "readings were pruned before InfluxDB had got them; their hourly totals are kept",
        "покази видалено до надсилання в InfluxDB; погодинні підсумки збережено",
    ),
    "ledger_unwritable": (
        "nothing can be stored, and readings wait in memory",
        "запис до архіву неможливий, покази чекають у пам’яті",
    ),
    "cycles_dropped": (
        "readings were lost, because the ledger could not be written for too long",
        "покази втрачено, бо запис до архіву надто довго був неможливий",
    ),
    "clock_unset": (
        "the clock has not been set; nothing is booked until it is",
        "годинник не встановлено; доти облік не ведеться",
    ),
    "clock_behind": (
        "the clock shows a time that is recorded already; nothing is booked until it has passed that",
        "годинник показує час, який уже є в архіві; облік відновиться, коли цей час мине",
    ),
    "stalled": ("metering has stalled", "облік зупинився"),
    "low_disk": ("the ledger's disk has only {amount} MB free", "на диску архіву вільно лише {amount} МБ"),
    "export_failed": ("the scheduled report {export} cannot be written", "не вдається записати звіт {export}"),
    "webhook": ("alarms are not reaching the webhook", "тривоги не доходять до вебхука"),
}
_CODES = {
    "raised": ("Alarm: {}", "Тривога: {}"),
    "cleared": ("Cleared: the alarm “{}” is over", "Тривогу «{}» знято"),
}
_VALUES_UK = {
    "temperature": "температура",
    "pressure": "тиск",
    "density": "густина",
    "enthalpy": "ентальпія",
    "mass_flow": "масова витрата",
    "mass_flow_uncertainty": "невизначеність масової витрати",
    "standard_flow": "витрата за стандартних умов",
    "power": "потужність",
    "power_uncertainty": "невизначеність потужності",
    "temperature_difference": "різниця температур",
    "efficiency": "ККД",
    "leak": "витік",
    "loss": "втрати",
}


def alarm_text(details: Mapping[str, Any], language: str) -> str:
    """From the details of an alarm or of its events. What a device or a server has said stays in English."""
    uk = language == "uk"
    kind, words = details["kind"], dict(details)

    def number(text: str) -> str:
        return text.replace(".", ",") if uk else text

    if kind == "leak":
        kind = "leak" if details["leak_kg_s"] > 0 else "ingress"
        words["amount"] = number(plus_minus(3.6 * abs(details["leak_kg_s"]), 3.6 * details["leak_u95_kg_s"]))
    elif kind == "limit":
        kind, unit = details["side"], details["unit"].replace("deg", "°")
        words["what"] = details.get("signal") or _what(details["value"], details["subject"], uk)
        words["amount"] = f"{number(_reading(details))} {unit}"
        words["bound"] = f"{number(format(details['bound'], '.10g'))} {unit}"
    elif kind == "low_disk":
        words["amount"] = details["free_bytes"] // 10**6
    text, why = _KINDS[kind][uk].format_map(words), details.get("error") or _faults(details, uk)
    return f"{text} ({why})" if why else text


def event_text(event: Event, language: str) -> str:
    """Says also whether the alarm was raised or cleared."""
    return _CODES[event.code][language == "uk"].format(alarm_text(event.details, language))


def _what(value: str, subject: str, uk: bool) -> str:
    return f"{_VALUES_UK[value]} ({subject})" if uk else f"the {value.replace('_', ' ')} of {subject}"


def _reading(details: Mapping[str, Any]) -> str:
    """With as many digits as it takes to differ from the limit."""
    if "reading_u95" in details:
        return plus_minus(details["reading"], details["reading_u95"])
    rounded = (float(f"{details['reading']:.{digits}g}") for digits in range(4, 11))
    return f"{next((one for one in rounded if one != details['bound']), details['reading']):.10g}"


def _faults(details: Mapping[str, Any], uk: bool) -> str:
    reasons = [
        f"{signal}: {QUALITIES.get(word, word) if uk else Quality[word.upper()].text}"
        for signal, word in details.get("signals", {}).items()
    ]
    reasons += [
        f"{node}: {CAUSES.get(word, word) if uk else Cause[word.upper()].text}"
        for node, word in details.get("causes", {}).items()
        if word != "bad_reading"
    ]
    return "; ".join(reasons[:3] + ["…"] * (len(reasons) > 3))
