"""How the daemon is doing: taken on the polling loop in one go, to be read in any thread."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from ...config.catalogues import ENGLISH
from ..alarms.alarm import Alarm, Standing
from ..calendar import Calendar
from ..language.alarms import alarm_text, raising_value
from ..language.words import Words
from ..metering.sampler import DeviceHealth

if TYPE_CHECKING:
    from ..service import Service


@dataclass(frozen=True)
class Status:
    site: str
    stalled: str | None
    cycles: int
    skipped: int
    devices: dict[str, DeviceHealth]
    alarms: list[Alarm]
    backlog: int | None
    """None without InfluxDB."""
    influxdb_error: str | None
    standings: list[Standing]
    """The alarms that are active or unacknowledged."""
    present: Callable[[Alarm], float | None]

    @classmethod
    def of(cls, service: "Service") -> Self:
        meter = service.meter
        forwarder = service.forwarder
        alarms = service.faces.get("alarms")
        return cls(
            service.compiled.settings.name,
            service.stalled(),
            meter.cycles,
            meter.skipped,
            {name: copy(health) for name, health in meter.devices.items()},
            list(alarms.active) if alarms else [],
            forwarder.backlog if forwarder else None,
            forwarder.error if forwarder else None,
            alarms.listed if alarms else [],
            alarms.present if alarms else lambda alarm: None,
        )

    def devices_json(self, calendar: Calendar, language: str = ENGLISH) -> dict[str, Any]:
        words = Words(language)
        return {
            name: vars(health)
            | {"last_good": health.last_good and calendar.iso(health.last_good)}
            | {"error": health.error and words.message(health.error)}
            for name, health in self.devices.items()
        }

    def alarms_json(self, calendar: Calendar, language: str, most: int | None = None) -> list[dict[str, Any]]:
        """The newest first."""
        return [
            {"name": alarm.name, "kind": alarm.kind, "subject": alarm.subject}
            | {"since": calendar.iso(alarm.since), "text": alarm_text(alarm.details, language)}
            for alarm in sorted(self.alarms, key=lambda alarm: -alarm.since)[:most]
        ]

    def standings_json(self, calendar: Calendar, language: str) -> list[dict[str, Any]]:
        """By priority, and then the newest first."""
        return [self._standing_json(standing, calendar, language) for standing in self.standings]

    def _standing_json(self, standing: Standing, calendar: Calendar, language: str) -> dict[str, Any]:
        alarm = standing.alarm
        raised = raising_value(alarm.details)
        return {
            "name": alarm.name,
            "priority": standing.priority,
            "active": standing.active,
            "text": alarm_text(alarm.details, language),
            "since": calendar.iso(alarm.since),
            "acknowledged_by": standing.acknowledged_by,
            "shelved_until": None if standing.shelved_until is None else calendar.iso(standing.shelved_until),
            "suppressed_by": standing.suppressed_by,
            "kind": alarm.kind,
            "subject": alarm.subject,
            "cleared": None if standing.cleared is None else calendar.iso(standing.cleared),
            "comments": [comment._asdict() | {"time": calendar.iso(comment.time)} for comment in standing.comments],
            "value": raised and {"raised": raised.number, "present": self.present(alarm), "unit": raised.unit},
        }
