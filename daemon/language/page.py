"""The words of the web page. Its scripts ask for them with `t(key)`, and most keys are the English itself."""

from typing import Any

from ...config.catalogues import ENGLISH, languages
from ...config.plant.fluids import FLUIDS
from .catalogue import Key, translations
from .words import LOCALE, NAME, Words

CONTEXT = "page"

KEYED = {
    "overview": "Overview",
    "nodes": "Nodes",
    "signals": "Signals",
    "heat_register": "Meter reading",
    "cooling_register": "Meter reading, cooling",
    "heat-meter": "sealed heat meter",
    "devices": "Devices",
    "events": "Events",
    "alarms": "Alarms",
    "priority high": "high",
    "priority medium": "medium",
    "priority low": "low",
    "low_dt": "low Δt",
    "low_flow": "low flow",
    "high_flow": "high flow",
    "makeup": "make-up",
    "cold_water": "cold water",
    **{name: name.replace("-", " ") for name in FLUIDS},
    "one-meter": "one flow meter",
    "two-meters": "two flow meters",
    "supply-makeup": "supply and make-up metered",
    "return-makeup": "return and make-up metered",
    "single-pipe": "single pipe",
    "source": "heat source",
    "auto": "System colours",
    "light": "Light",
    "dark": "Dark",
    "kind alarm": "alarm",
    "kind circuit": "circuit",
    "kind node": "node",
    "kind device": "device",
    "kind counter": "counter",
    "kind clock": "clock",
    "kind config": "site file",
    "kind ledger": "ledger",
    "kind daemon": "service",
    "resolution readings": "Single readings, evenly picked.",
    "resolution hour": "Hourly means of the measured time.",
    "resolution day": "Daily means of the measured time.",
}
"""The English of the keys that are not English as they stand."""

INDIRECT = (
    *("Unit of energy", "Colours", "Language", "ok", "idle", "fault", "stopped", "online", "offline", "error"),
    *("waiting", "supply", "return", "fuel", "balance", "net heating value"),
    *("gross heating value", "Density", "Flow", "Dry gas", "Last good reading", "Response", "Polls", "Failed"),
    "Read every",
    *("Skipped", "Source", "Load", "Gas main", "Burners"),
    *("Left out, because no accuracy is stated: {0}.", "Left out of the efficiency's uncertainty: {0}.", "15 min"),
    *("1 h", "6 h", "8 h", "24 h", "7 d", "30 d", "1 year", "by hour", "by day", "by month", "MW", "GJ", "Gcal", "MWh"),
    *("Gcal/h", "MPa", "t/h", "m³/h (std)", "kg/m³", "kJ/kg", "MB", "ms", "s", "min", "h", "d"),
)
"""English that reaches `t` through a variable, where `make catalogues` cannot see it."""


def page_languages() -> dict[str, Any]:
    """For each language: its own name, its locale for numbers and dates, and its words by their key."""
    return {language: _for_page(language) for language in languages()}


def _for_page(language: str) -> dict[str, Any]:
    known = translations(language)
    by_english = {key.english: text for key, text in known.items() if key.context == CONTEXT}
    by_key = {key: known.get(Key(f"{CONTEXT}.{key}"), english) for key, english in KEYED.items()}
    words = Words(language)
    return {
        "name": NAME if language == ENGLISH else known.get(Key(NAME.code), language),
        "locale": words.message(LOCALE),
        "words": by_english | by_key,
    }
