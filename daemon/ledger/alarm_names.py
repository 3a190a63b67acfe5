"""Whom an alarm is about, and what it is called once that node or circuit has been renamed."""

from collections.abc import Mapping
from typing import Any

from ...config.services.alarms import VALUES
from .naming import Naming

_SECTION_OF_KIND = {
    "circuit_fault": "circuits",
    "leak": "circuits",
    "reversed_heat": "circuits",
    "schedule": "circuits",
    "node_fault": "nodes",
    "device_offline": "devices",
    "frozen": "devices",
    "signal_fault": "signals",
}
_OF_CIRCUIT = (".heat_register", ".cooling_register")


def section_of(details: Mapping[str, Any]) -> str:
    """The section of the site file that holds the alarm's subject; empty for the site as a whole."""
    if not details.get("subject"):
        return ""
    if value := VALUES.get(details.get("value", "")):
        return f"{value.owner}s"
    if signal := details.get("signal"):
        return "signals" if "." not in signal else "circuits" if signal.endswith(_OF_CIRCUIT) else "nodes"
    return _SECTION_OF_KIND.get(details.get("kind", ""), "")


def renamed_alarm(name: str, details: Mapping[str, Any], naming: Naming) -> tuple[str, Mapping[str, Any]]:
    """An alarm's name, and the details of one of its events, in today's names."""
    today = dict(details)
    if cause := details.get("suppressed_by"):
        today["suppressed_by"] = renamed_cause(cause, naming)
    if "signals" in details:
        today["signals"] = {naming.dotted(signal): why for signal, why in details["signals"].items()}
    if "causes" in details:
        today["causes"] = {naming.current("nodes", node): why for node, why in details["causes"].items()}
    old = details.get("subject", "")
    new = naming.current(section_of(details), old)
    if new == old:
        return name, today
    today["subject"] = new
    if "signal" in details:
        today["signal"] = new + details["signal"].removeprefix(old)
    before = f"limit:{details['limit']}:" if details["kind"] == "limit" else f"{details['kind']}:"
    return before + new + name.removeprefix(before + old), today


def renamed_cause(name: str, naming: Naming) -> str:
    """Today's name of an alarm that others follow from. Such a name has only a kind and a subject."""
    kind, _, subject = name.partition(":")
    return f"{kind}:{naming.current(_SECTION_OF_KIND.get(kind, ''), subject)}"
