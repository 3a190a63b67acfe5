"""What a report is asked to hold, and the intervals that follow from that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ...calc.arrays import Times
from ..calendar import By, Calendar, Hour, check_whole_hours
from ..errors import BadInput

Format = Literal["table", "json", "csv", "xlsx", "pdf"]
Language = str
"""The name of a catalogue, or `en`."""
EnergyUnit = Literal["GJ", "Gcal", "MWh"]

GJ_PER_UNIT: dict[EnergyUnit, float] = {"GJ": 1.0, "Gcal": 4.1868, "MWh": 3.6}


@dataclass(frozen=True)
class ReportRequest:
    """Times are in milliseconds, and `stop` is not included. None stands for everything, or for the site's setting."""

    by: By
    format: Format
    start: int | None = None
    stop: int | None = None
    circuits: Sequence[str] | None = None
    language: Language | None = None
    energy_unit: EnergyUnit | None = None
    decimal_comma: bool = False
    customer: str | None = None
    """Only this customer's circuits, and only their time."""
    scheduled: bool = False
    """It is priced by the terms that bound then."""
    signals: Sequence[str] | None = None
    """Free signals. A report has them all only if it names no circuit, no signal and no customer."""


def period_of(request: ReportRequest, calendar: Calendar, extent: Hour | None, now: int) -> tuple[int, int]:
    """An end that was not given is that of a whole interval: the first or last of which the ledger holds anything."""
    start, stop = request.start, request.stop
    check_whole_hours(start, stop, calendar)
    held = extent or calendar.hour(now)
    if start is None:
        if stop is not None and stop <= held.start:
            raise BadInput(
                f"the ledger holds nothing before {calendar.text(stop)}; it begins {calendar.text(held.start)}"
            )
        start = calendar.start_of(request.by, held.start)
    if start > now and start >= held.stop:
        raise BadInput(f"the period starts {calendar.text(start)}, which is still to come")
    if stop is None:
        last = held.stop - 1 if held.stop > start else now
        stop = calendar.end_of(request.by, last)
    if stop <= start:
        raise BadInput("the period's end should be later than its start; the end is not included")
    return start, stop


def row_edges(by: By, calendar: Calendar, start: int, stop: int, reached: int) -> Times:
    """The first and last row are clipped to the period. Intervals that begin after `reached` get no row."""
    return calendar.edges(by, start, max(min(stop, reached), start + 1)).clip(start, stop)
