"""A report as JSON."""

from typing import Any

import orjson

from ...language.events import event_text
from ..report import Report


def render(report: Report) -> bytes:
    iso = report.calendar.iso
    settings = report.settings
    document = {
        "site": settings.name,
        "simulated": settings.simulated,
        "timezone": settings.timezone,
        "by": report.request.by,
        "start": iso(report.edges[0]),
        "end": iso(report.stop),
        "finished": report.finished,
        "made": iso(report.made),
        "ledger": report.head._asdict(),
        **{
            section: {owner.name: figures for owner, figures in report.figures.items() if owner.section == section}
            for section in ("circuits", "nodes")
        },
        **({"signals": report.signals} if report.signals else {}),
        **_history(report),
    }
    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def _history(report: Report) -> dict[str, Any]:
    iso = report.calendar.iso
    history = report.history
    subjects = report.subjects.values()
    is_for_customers = report.request.customer or report.request.scheduled
    events, count = history.events(subjects)
    return {
        "corrections": [
            {
                "start": iso(correction.hours[0]),
                "end": iso(correction.stop),
                "hours": len(correction.hours),
                "booked": iso(correction.stored),
                "reason": correction.reason,
                "replay": correction.replay,
                "by": correction.by,
                "keys": correction.keys,
            }
            for correction in history.corrections
        ],
        "config_changes": [
            {"time": iso(reload.time), "by": reload.by, **change._asdict()}
            for reload in history.changes(subjects, report.customers if is_for_customers else None)
            for change in reload.changes
        ],
        "events": [
            {
                "time": iso(event.time),
                "kind": event.kind,
                "subject": event.subject,
                "code": event.code,
                "text": event_text(event, report.language),
            }
            for event in events
        ],
        "events_not_listed": count - len(events),
    }
