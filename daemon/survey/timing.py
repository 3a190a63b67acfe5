"""The site's zone and period, as far as a file's times tell them."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from .flows import HOUR_MS
from .sample import Sample

DAY_MS = 24 * HOUR_MS
_ZONES = ("Europe/Kyiv", "Europe/Berlin", "Europe/London")


def shown(ms: int) -> datetime:
    return datetime.fromtimestamp(ms / 1000, UTC).replace(tzinfo=None)


def period_text(step_ms: int) -> str:
    if 28 * DAY_MS - HOUR_MS <= step_ms <= 31 * DAY_MS + HOUR_MS:
        return "1 month"
    for unit, length in (("day", DAY_MS), ("h", HOUR_MS), ("min", 60_000), ("s", 1000)):
        count = round(step_ms / length)
        # A logger's stamps jitter about its period.
        if count and abs(step_ms - count * length) <= 0.01 * length:
            return f"{count} {unit}"
    return f"{step_ms} ms"


def guess_zone(sample: Sample) -> tuple[str, str]:
    """A zone, and the reason for it."""
    own = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    own = own if own in available_timezones() else "UTC"
    times = np.unique(sample.times)
    steps = np.diff(times)
    if not sample.is_absolute and len(steps):
        gaps = times[:-1][(steps > HOUR_MS) & (steps <= HOUR_MS + np.median(steps))]
        hours = [shown(int(time // HOUR_MS + 1) * HOUR_MS) for time in gaps]
        for zone in (own, *_ZONES):
            if skipped := next((hour for hour in hours if _is_skipped(hour, ZoneInfo(zone))), None):
                return zone, f"the file skips {skipped:%Y-%m-%d %H:%M}, as clocks do in this zone and its neighbours"
    return own, "the file does not tell the plant's zone; this is the computer's"


def _is_skipped(hour: datetime, zone: ZoneInfo) -> bool:
    before, after = (hour.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return before < after
