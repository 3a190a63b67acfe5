"""Events in words. A new kind of event takes one row of `TEMPLATES`, and one entry in each catalogue."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...calc.states import Cause, CircuitCause, Quality, State
from ...config.catalogues import ENGLISH
from ..ledger.events import Event, EventKind
from . import alarms, early_events
from .details import as_details, values_of
from .words import Words

# A row's key is `kind.code`, or `kind.code.variant`; `any` stands for every kind. Ledgers store these keys and the
# names of the blanks, so those never change. The English may.
TEMPLATES = {
    "any.unsteady": "keeps changing; further changes are counted until it has been steady for ten minutes",
    "device.online": "it answers again",
    "device.offline": "{error}",
    "device.error": "{error}",
    "device.slow": "it answers too slowly for its period, so it is read every {interval_s:.3g} s",
    "device.exchanged": "the meter {new} answers in place of {old}; its totals are taken as those of a new meter",
    "device.unusable": "a message for {signal} cannot be used: {problem}",
    "node.frozen": "{signal} kept one value until {until_local:time}, while other signals moved; it may be frozen",
    "node.mean_dp": (
        "the rows of Δp are over ten minutes long; if they are means of a changing flow, the flow is overstated"
    ),
    "circuit.unresolved_draw_offs": (
        "its temperatures show draw-offs that are shorter than the steps of {signal}; the water is spread over "
        "standing pipes too, so the heat is understated by more than its uncertainty"
    ),
    "counter.irregular": "the counter {remark}",
    "counter.false_stamps.passed_over": (
        "readings stamped {since_local:time} to {until_local:time} do not fit the totals around them, and are passed "
        "over ({count} in all); the sender's clock was probably wrong"
    ),
    "counter.false_stamps.moved": (
        "readings stamped {since_local:time} to {until_local:time} do not fit the totals before them ({count} in all); "
        "the sender's clock is probably behind, so they and the next are booked by the time of arrival"
    ),
    "clock.stepped": "the clock was set from {from_local:time} to {to_local:time}",
    "clock.unset": "the clock has not been set; nothing is booked until it is",
    "clock.behind": "the clock shows a time that is recorded already; nothing is booked until it has passed that",
    "clock.withdrawn": (
        "the clock was wrong, so what it booked between {since_local:time} and {until_local:time} has been withdrawn"
    ),
    "clock.restored": (
        "the withdrawn readings from {since_local:time} to {until_local:time} were true, and have been booked again"
    ),
    "daemon.started": "metering {site} every {period_s:g} s",
    "daemon.started.resumed": "metering {site} every {period_s:g} s; the ledger reaches to {reached_local:time}",
    "daemon.started.after_crash": "metering {site} every {period_s:g} s, where a crash or a loss of power ended it",
    "daemon.started.resumed_after_crash": (
        "metering {site} every {period_s:g} s; the ledger reaches to {reached_local:time}"
        ", where a crash or a loss of power ended it"
    ),
    "daemon.stopped": "metering has been stopped",
    "daemon.failed": "the SCADA servers have ended, and will be started again in {delay_s:g} s",
    "daemon.skipped": "there was no time for {cycles} cycles; the machine is overloaded or was paused",
    "config.reloaded": "{file} has been read again",
    "config.renamed.nodes": "the node {old} is now called {new}, and keeps its past",
    "config.renamed.circuits": "the circuit {old} is now called {new}, and keeps its past",
    "config.refused": "the old configuration stays in force: {error}",
    "config.refused.partly": "{error}",
    "ledger.gap": "nothing was recorded until {until_local:time}",
    "ledger.replayed": "readings up to {until_local:time} were replayed from {source}",
    "ledger.late": (
        "counter readings from {since_local:time} to {until_local:time} came late, and have been booked at their own "
        "times ({count} in all)"
    ),
    "ledger.late_refused": (
        "counter readings from {since_local:time} to {until_local:time} came late, and cannot be placed ({count} in "
        "all): that time has been pruned or replayed, or their signals had other keys or serial numbers then"
    ),
    "ledger.recalculated": "the time up to {until_local:time} was recalculated: {reason}",
    "ledger.pruned_unsent": (
        "readings were pruned before InfluxDB had got them; their hourly totals are kept and will be sent"
    ),
    "ledger.export_failed": "{error}",
}
LAST_OF_MANY = "{event} (the last of {changes} changes that were not logged one by one)"


def new_event(time: int, kind: EventKind, subject: str, code: str, /, variant: str = "", **values: Any) -> Event:
    """An event with its English text. Its details hold the values, and the key of its template as `wording`."""
    ending = f"{code}.{variant}" if variant else code
    wording = f"any.{ending}" if f"any.{ending}" in TEMPLATES else f"{kind}.{ending}"
    text = Words(ENGLISH).fill(TEMPLATES[wording], values)
    return Event(time, kind, subject, code, text, {"wording": wording, **as_details(values)})


def last_of_many(event: Event, changes: int) -> Event:
    """The event, as the one that stands for several changes which were only counted."""
    text = LAST_OF_MANY.format(event=event.text, changes=changes)
    return replace(event, text=text, details={**event.details, "changes": changes})


def event_text(event: Event, language: str) -> str:
    """What happened, without the subject. An event that has no translation keeps the English that was stored."""
    if event.kind == "alarm" and event.code in alarms.CHANGES:
        return alarms.change_text(event.code, event.details, language)
    words = Words(language)
    text = None if language == ENGLISH else _translated(event, words)
    if text is None:
        return event.text
    if changes := event.details.get("changes"):
        return words.coded("event.last_of_many", {"event": text, "changes": changes}) or event.text
    return text


def _translated(event: Event, words: Words) -> str | None:
    if wording := event.details.get("wording"):
        return words.coded(f"event.{wording}", values_of(event.details))
    if early := early_events.recognise(event):
        return words.coded(f"event.{early.wording}", early.values)
    return _state_text(event, words) if event.kind in ("node", "circuit") else None


def _state_text(event: Event, words: Words) -> str | None:
    """The event of a node or circuit names each bad signal and each cause, or else only the state."""
    signals: Mapping[str, str] = event.details.get("signals", {})
    try:
        reasons = [f"{name}: {words.message(Quality[why.upper()].text)}" for name, why in signals.items()]
        for node, cause in event.details.get("causes", {}).items():
            if cause != "bad_reading" or not signals:
                prefix = "" if event.kind == "node" else f"{node}: "
                reasons.append(prefix + words.message(Cause[cause.upper()].text))
        if own := event.details.get("circuit_cause"):
            reasons.append(words.message(CircuitCause[own.upper()].text))
        return "; ".join(reasons) or words.message(State[event.code.upper()].text)
    except KeyError:  # a later release has written it
        return None
