"""What `replay` says of the files that it has read."""

from collections.abc import Collection, Iterator

from ...config.outline import span
from ...drivers.tables import Table, Tally
from ..calendar import Calendar


def describe_reading(table: Table, calendar: Calendar, columns: Collection[str]) -> Iterator[str]:
    summary = table.summary
    for file in summary.files:
        yield f"{file.path}: {_rows(file.rows)}" + (f", one every {span(file.step_ms)}" if file.step_ms else "")
        width = max(map(len, file.detected))
        yield from (f"  {key:{width}}  {fact}" for key, fact in file.detected.items())
    yield ""
    period = f"{calendar.text(table.first_ms)} to {calendar.text(table.last_ms)}"
    yield f"Read {_rows(summary.rows_read)} and used {table.rows:,}, stamped {period}."
    several = len(summary.files) > 1
    for reason, tally in summary.skipped.items():
        yield f"  skipped {_rows(tally.count)}: {reason} ({_places(tally, several)})"
    for column, tally in summary.blank_or_text.items():
        if column in columns:
            yield f"  '{column}' is blank or text, and so a fault, in {_rows(tally.count)} ({_places(tally, several)})"


def _rows(count: int) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"


def _places(tally: Tally, with_files: bool) -> str:
    more = ", …" if tally.count > len(tally.first) else ""
    if with_files:
        return ", ".join(f"{path.name} line {line}" for path, line in tally.first) + more
    return f"line{'s' if tally.count > 1 else ''} " + ", ".join(str(line) for _, line in tally.first) + more
