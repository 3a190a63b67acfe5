"""What the fleet knows, as JSON: for scripts, and in less detail for its page."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from ...config.services.priority import PRIORITIES
from ..language.words import Words
from .loss import KIND, iso
from .watch import Watch


def alarms_of(watch: Watch, words: Words) -> list[dict[str, Any]]:
    """The site's loss, and then its own alarms."""
    is_old = watch.condition.state != "live"
    marks: dict[str, Any] = {"site": watch.name, "old": is_old, "read_only": not watch.feed.may_act}
    alarms = [alarm | marks for alarm in watch.feed.alarms(words.language)]
    if is_old:
        alarms = [alarm | {"value": alarm["value"] and alarm["value"] | {"present": None}} for alarm in alarms]
    if watch.loss and watch.loss.is_listed:
        alarms.insert(0, watch.loss.as_json(words) | marks | {"old": False, "read_only": False})
    return alarms


def all_alarms(watches: Iterable[Watch], words: Words) -> list[dict[str, Any]]:
    """The sites that are lost, then by priority, then the newest first."""

    def urgency(alarm: dict[str, Any]) -> tuple[bool, int, datetime]:
        is_loss = alarm["kind"] == KIND and alarm["active"]
        return is_loss, PRIORITIES.index(alarm["priority"]), datetime.fromisoformat(alarm["since"])

    return sorted((alarm for watch in watches for alarm in alarms_of(watch, words)), key=urgency, reverse=True)


def site_json(watch: Watch, words: Words) -> dict[str, Any]:
    """Figures that are not live stand under a key of their own, where no script takes them for live."""
    figures = watch.figures
    last = figures and {"time": figures.time, "circuits": figures.circuits}
    is_live = watch.condition.state == "live"
    return {
        **_condition(watch, words),
        **(last if last and is_live else {"time": None, "circuits": {}}),
        "last_known": None if is_live else last,
        "alarms": alarms_of(watch, words),
    }


def site_tile(watch: Watch, words: Words) -> dict[str, Any]:
    figures = watch.figures
    return {
        "name": watch.name,
        **_condition(watch, words),
        "figures": figures
        and {"time": figures.time, "every_s": figures.every_s, "circuits": figures.shown, "states": figures.states},
    }


def _condition(watch: Watch, words: Words) -> dict[str, Any]:
    state, since, cause = watch.condition
    return {
        "reachable": state in ("live", "stalled"),
        "state": state,
        "since": iso(since),
        "cause": cause and words.message(cause),
        "link": watch.page,
        "simulated": bool(watch.figures and watch.figures.simulated),
    }
