"""What `replay` says of the files that it has read."""

from collections.abc import Collection, Iterator

from ...config.outline import span
from ...drivers.tables import Carried, Table, Tally
from ..calendar import Calendar


def describe_reading(table: Table, calendar: Calendar, columns: Collection[str]) -> Iterator[str]:
    summary = table.summary
    for file in summary.files:
        yield f"{file.path}: {_rows(file.rows)}" + (f", one every {span(file.step_ms)}" if file.step_ms else "")
        width = max(map(len, file.detected))
        yield from (f"  {key:{width}}  {fact}" for key, fact in file.detected.items())
    yield ""
    period = f"{calendar.text(table.first_ms)} to {calendar.text(table.last_ms)}"
    if summary.values_used:
        yield f"Joined {summary.values_used:,} values by their times, stamped {period}."
    else:
        yield f"Read {_rows(summary.rows_read)} and used {table.rows:,}, stamped {period}."
    several = len(summary.files) > 1
    for reason, tally in summary.skipped.items():
        yield f"  skipped {_rows(tally.count)}: {reason} ({_places(tally, several)})"
    for column, tally in summary.blank_or_text.items():
        if column in columns or summary.values_used:
            yield f"  '{column}' is blank or text, and so a fault, in {_rows(tally.count)} ({_places(tally, several)})"
    for column, carried in summary.carried.items():
        yield from _describe_carrying(column, carried, calendar)


def _describe_carrying(column: str, carried: Carried, calendar: Calendar) -> Iterator[str]:
    usual, longest, limit = map(_roughly, (carried.usual_ms, carried.longest_ms, carried.limit_ms))
    yield f"  '{column}' has a value about every {usual}, and one was carried for {longest} at most"
    if carried.first_silence_ms:
        first = calendar.text(carried.first_silence_ms)
        often = "once" if carried.silences == 1 else f"{carried.silences:,} times, first"
        yield f"    it is silent for over {limit} {often} from {first}; that time is not measured"
        yield "    if only its changes are written, give a longer 'hold' under 'site', so that its values stand"
    if carried.bridged_ms:
        yield (
            f"    warning: {_roughly(carried.bridged_ms)} had no value, and were bridged by the one before; "
            "a 'hold' of one step under 'site' would leave such time unmeasured"
        )
    if carried.ended_ms:
        yield f"    it ends at {calendar.text(carried.ended_ms)}, before the others, and is a fault from then on"


def _roughly(ms: int) -> str:
    unit = 60_000 if ms >= 600_000 else 1000 if ms >= 1000 else 1
    return span(round(ms / unit) * unit)


def _rows(count: int) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"


def _places(tally: Tally, with_files: bool) -> str:
    more = ", …" if tally.count > len(tally.first) else ""
    if with_files:
        return ", ".join(f"{path.name} line {line}" for path, line in tally.first) + more
    return f"line{'s' if tally.count > 1 else ''} " + ", ".join(str(line) for _, line in tally.first) + more
