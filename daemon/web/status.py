"""How the daemon is doing: taken on the polling loop in one go, to be read in any thread."""

from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from ...config.catalogues import ENGLISH
from ..alarms.alarm import Alarm
from ..calendar import Calendar
from ..language.alarms import alarm_text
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
