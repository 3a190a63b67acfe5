"""`--from` and `--to` as instants."""

import re
from datetime import date, datetime

from ..errors import BadInput
from ..metering.calendar import Calendar, to_ms


def parse_time(text: str, flag: str, calendar: Calendar) -> int:
    """Site time, unless it has an offset. A date alone is the start of that contract day."""
    written = text.strip()
    if dotted := re.fullmatch(r"(\d\d)\.(\d\d)\.(\d{4})(.*)", written):
        written = f"{dotted[3]}-{dotted[2]}-{dotted[1]}{dotted[4]}"
    try:
        moment = datetime.fromisoformat(written)
    except ValueError:
        raise BadInput(f"{flag} {text!r} is not a time; write 2026-01-31 or '2026-01-31 09:00'") from None
    if not 1971 <= moment.year <= 2200:
        raise BadInput(f"{flag} {text!r} should lie between the years 1971 and 2200")
    if len(written) <= len("2026-01-31"):
        return calendar.day_start(date.fromisoformat(written))
    return to_ms(moment if moment.tzinfo else moment.replace(tzinfo=calendar.zone))


def parse_period(start: str | None, stop: str | None, calendar: Calendar) -> tuple[int | None, int | None]:
    first = None if start is None else parse_time(start, "--from", calendar)
    last = None if stop is None else parse_time(stop, "--to", calendar)
    if first is not None and last is not None and last <= first:
        raise BadInput(f"--to {stop} should be later than --from {start}; the end is not included")
    return first, last
