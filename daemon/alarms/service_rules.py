"""The alarms about the daemon itself, which are judged even while no cycle comes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import TYPE_CHECKING

import numpy as np

from ...calc.arrays import Flags
from ...config.services.alarms import LowDisk
from ...config.services.priority import Priority
from ...config.site import Site
from ..calendar import DAY_MS
from ..language.alarms import BYTES_PER_MB
from ..metering.clock import EARLIEST_PLAUSIBLE_MS
from .rule import Details, Rule, Verdict

if TYPE_CHECKING:
    from ..service import Service

LOSSES = ("cycles_dropped", "influxdb_rejected", "pruned_unsent")
"""These are over in an instant, so their alarms stand for a day after the last one."""
_BLOCKS_IN_FLIGHT = 2
_DISK_CLEARS_AT = 1.1
_AT_ONCE = 0.0, 0.0
_AFTER_A_MINUTE = 60.0, 0.0


@dataclass(frozen=True)
class Health:
    now: int
    halt: tuple[str, str] | None
    """Why nothing is being booked: the alarm's kind, and the cause."""
    lost_at: Mapping[str, int]
    """When each of `LOSSES` last happened."""
    influxdb_error: str | None
    backlog: int
    free_bytes: int | None
    notice_errors: Mapping[str, str]
    """By `webhook`, or `notify` and its number."""
    export_errors: Mapping[str, str]


class Examiner:
    def __init__(self, service: "Service", lost_at: Mapping[str, int]) -> None:
        self._service, self._lost_at = service, dict(lost_at)
        self._marks: dict[str, int | None] = {}

    def examine(self, free_bytes: int | None) -> Health:
        service, forwarder = self._service, self._service.forwarder
        now, marks = service.clock.now(), dict[str, int | None](cycles_dropped=service.recorder.dropped)
        if forwarder:
            marks |= {"influxdb_rejected": forwarder.rejected, "pruned_unsent": forwarder.pruned_unsent_at}
        self._lost_at |= {kind: now for kind, mark in marks.items() if mark and mark != self._marks.get(kind)}
        self._marks = marks
        error, backlog = (forwarder.error, forwarder.backlog) if forwarder else (None, 0)
        schedule = service.faces.get("exports")
        export_errors = dict(schedule.errors) if schedule else {}
        notices = service.faces.get("notices")
        notice_errors = dict(notices.errors) if notices else {}
        return Health(now, self._halt(), self._lost_at, error, backlog, free_bytes, notice_errors, export_errors)

    def _halt(self) -> tuple[str, str] | None:
        service = self._service
        if service.recorder.error:
            return "ledger_unwritable", service.recorder.error
        if service.meter.clock_unset or service.recorder.behind:
            return "clock_unset" if service.meter.clock_unset else "clock_behind", ""
        reason = service.meter.latest and service.stalled()
        return ("stalled", reason) if reason else None


def service_rules(site: Site) -> Iterator[Rule[Health]]:
    alarms = site.alarms
    halts = ("ledger_unwritable", "clock_unset", "clock_behind", "stalled")
    yield from _ranked(alarms.ledger.priority, *(_halted(kind, alarms.ledger.delays) for kind in halts))
    yield from _ranked(alarms.ledger.priority, _lost("cycles_dropped"))
    yield from _ranked(alarms.backlog.priority, _lost("influxdb_rejected"), _lost("pruned_unsent"))
    if site.influxdb and alarms.backlog.enabled:
        yield from _ranked(alarms.backlog.priority, _backlog(alarms.backlog.delays))
    if alarms.webhook:
        yield from _ranked(alarms.notice_failed.priority, _webhook())
    yield from _ranked(alarms.notice_failed.priority, _notices(len(alarms.notify)))
    if scheduled := [*site.exports, *site.billing.chores]:
        yield from _ranked(alarms.export_failed.priority, _exports(scheduled))
    if alarms.low_disk.enabled:
        yield _low_disk(alarms.low_disk)
    if alarms.verification.enabled:
        yield from _ranked(alarms.verification.priority, *_verifications(site))


def _ranked(priority: Priority, *rules: Rule[Health]) -> Iterator[Rule[Health]]:
    return (replace(rule, priority=priority) for rule in rules)


def _single(
    kind: str, delays: tuple[float, float], holds: Callable[[Health], bool], describe: Callable[[Health], Details]
) -> Rule[Health]:
    def judge(health: Health) -> Verdict:
        bad = holds(health)
        return Verdict(*np.array([[bad], [not bad], [False]]))

    return Rule(kind, [""], delays, judge, lambda health, row: describe(health))


def _halted(kind: str, delays: tuple[float, float]) -> Rule[Health]:
    return _single(
        kind,
        delays,
        lambda health: health.halt is not None and health.halt[0] == kind,
        lambda health: {"error": health.halt[1]} if health.halt and health.halt[1] else {},
    )


def _lost(kind: str) -> Rule[Health]:
    def recent(health: Health) -> bool:
        return kind in health.lost_at and abs(health.now - health.lost_at[kind]) < DAY_MS

    return _single(kind, _AT_ONCE, recent, lambda health: {})


def _backlog(delays: tuple[float, float]) -> Rule[Health]:
    return _single(
        "backlog",
        delays,
        lambda health: bool(health.influxdb_error) or health.backlog > _BLOCKS_IN_FLIGHT,
        lambda health: {"error": health.influxdb_error},
    )


def _webhook() -> Rule[Health]:
    return _single(
        "webhook",
        _AFTER_A_MINUTE,
        lambda health: "webhook" in health.notice_errors,
        lambda health: {"error": health.notice_errors["webhook"]},
    )


def _notices(count: int) -> Rule[Health]:
    names = [f"notify {number}" for number in range(1, count + 1)]

    def judge(health: Health) -> Verdict:
        bad = np.array([name in health.notice_errors for name in names])
        return Verdict(bad, ~bad, np.zeros_like(bad))

    def describe(health: Health, row: int) -> Details:
        return {"notice": row + 1, "error": health.notice_errors[names[row]]}

    return Rule("notice_failed", [""] * count, _AFTER_A_MINUTE, judge, describe, names)


def _exports(names: list[str]) -> Rule[Health]:
    """Slow to clear, because a restart forgets the failure until the export has been tried again."""

    def judge(health: Health) -> Verdict:
        bad = np.array([name in health.export_errors for name in names])
        return Verdict(bad, ~bad, np.zeros_like(bad))

    def describe(health: Health, row: int) -> Details:
        return {"export": names[row], "error": health.export_errors[names[row]]}

    return Rule("export_failed", [""] * len(names), (0.0, 60.0), judge, describe, names)


def _low_disk(settings: LowDisk) -> Rule[Health]:
    least = settings.below

    def judge(health: Health) -> Verdict:
        free = np.array([health.free_bytes], float)
        return Verdict(free < least, free >= _DISK_CLEARS_AT * least, np.isnan(free))

    def describe(health: Health, row: int) -> Details:
        return {"free_bytes": health.free_bytes}

    def present(health: Health, row: int) -> float | None:
        return None if health.free_bytes is None else health.free_bytes // BYTES_PER_MB

    return Rule("low_disk", [""], _AT_ONCE, judge, describe, priority=settings.priority, present=present)


def _verifications(site: Site) -> Iterator[Rule[Health]]:
    """A certificate holds through its last day, in the site's time."""
    dated = [(name, path, day) for name, path, signal in site.signals() if (day := signal.verification_due)]
    first, last = (
        np.array([1000 * datetime.combine(day, moment, site.site.zone).timestamp() for _, _, day in dated])
        for moment in (time.min, time(23, 59, 59))
    )
    warned, expired = first - 1000 * site.alarms.verification.notice, last + 1000

    def rule(kind: str, holds: Callable[[int], Flags]) -> Rule[Health]:
        def judge(health: Health) -> Verdict:
            bad = holds(health.now)
            return Verdict(bad, ~bad, np.full(len(dated), health.now < EARLIEST_PLAUSIBLE_MS))

        return Rule(
            kind,
            ["" if path[0] == "site" else str(path[1]) for _, path, _ in dated],
            _AT_ONCE,
            judge,
            lambda health, row: {"signal": dated[row][0], "due": dated[row][2].isoformat()},
            [f"{name}:{day}" for name, _, day in dated],
        )

    yield rule("verification_due", lambda now: (warned <= now) & (now < expired))
    yield rule("verification_overdue", lambda now: expired <= now)
