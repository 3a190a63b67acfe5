"""The temperature schedules by which a period was judged, as the site files of that time give them."""

from itertools import groupby
from typing import Any

from ...config.plant.schedule import Schedule
from ..calendar import Calendar
from .terms import Past


def schedules_of(circuit: str, past: Past, calendar: Calendar) -> list[dict[str, Any]]:
    """With the keys of the JSON report. An end is None unless the schedule came or went within the period."""
    in_force = ((time, one.schedule if (one := site.circuits.get(circuit)) else None) for time, site in past.metering)
    changes = [next(alike) for _, alike in groupby(in_force, lambda pair: _facts(pair[1]))]
    edges = [None, *(calendar.iso(time) for time, _ in changes[1:]), None]
    return [
        {**facts, "from": edges[place], "until": edges[place + 1]}
        for place, (_, schedule) in enumerate(changes)
        if (facts := _facts(schedule))
    ]


def _facts(schedule: Schedule | None) -> dict[str, Any] | None:
    if schedule is None:
        return None
    return {
        "outdoor": schedule.outdoor,
        "supply": schedule.supply,
        "return": schedule.returns,
        "tolerance_k": schedule.tolerance,
        "degree_days_base_c": schedule.degree_days_base,
    }
