"""A report as plain text."""

from collections.abc import Iterable, Iterator, Sequence

from ...files import one_line
from ...language.words import Words
from .. import listings
from ..intervals import legend
from ..listings import Listing
from ..printed import Group, figure_groups, label_group
from ..report import Report
from ..sheet import Sheet
from ..signal_sheet import SignalSheet, signal_sheets
from ..statement import Statement, statements

_WIDTH = 120
_MOST_SOURCES, _MOST_EVENTS = 8, 10


def render(report: Report) -> bytes:
    sheets = statements(report)
    of_signals = signal_sheets(report)
    parts = [[*part] for statement in sheets for part in _parts(statement)]
    parts += [[*part] for sheet in of_signals for part in _signal_parts(sheet)]
    first = (sheets or of_signals)[0]
    parts.append([first.seal(), first.made()])
    return ("\n\n".join("\n".join(one_line(line).rstrip() for line in part) for part in parts if part) + "\n").encode()


def _title(sheet: Sheet, title: str) -> list[str]:
    return [title, "=" * len(title), *(warning.upper() for warning in sheet.warnings())]


def _body(sheet: Sheet) -> Iterator[Iterable[str]]:
    yield from _tables(sheet)
    yield filter(None, [legend(sheet.intervals, sheet.words), *sheet.notes()])
    if corrections := list(sheet.corrections()):
        yield [sheet.words("Corrections"), *(f"  {line}" for line in corrections)]


def _signal_parts(sheet: SignalSheet) -> Iterator[Iterable[str]]:
    yield _title(sheet, sheet.title)
    yield _aligned(list(sheet.head()), [False, False])
    yield from _body(sheet)


def _parts(statement: Statement) -> Iterator[Iterable[str]]:
    words = statement.words
    yield _title(statement, f"{statement.title}: {statement.name}")
    yield _aligned([*statement.head(), *statement.results()], [False, False])
    yield _listing(listings.terms(statement), words)
    yield from _body(statement)
    for listing in (
        listings.budget(statement, _MOST_SOURCES),
        listings.instruments(statement),
        listings.changes(statement),
    ):
        yield _listing(listing, words)
    events, count = listings.events(statement)
    more = [f"  {statement.more_events(count - _MOST_EVENTS)}"] if count > _MOST_EVENTS else []
    yield [*_listing(events._replace(rows=events.rows[:_MOST_EVENTS]), words), *more]
    if schedule := statement.schedule:
        yield _title(schedule, f"{schedule.title}: {schedule.name}")
        yield _aligned([*schedule.head(), *schedule.results()], [False, False])
        yield from _body(schedule)


def _tables(statement: Sheet) -> Iterator[list[str]]:
    """A table that is too wide goes on below, so that no figure is ever cut or wrapped."""
    labels = _block(label_group(statement), right=False)
    tables = [labels]
    for block in map(_block, figure_groups(statement)):
        if tables[-1] is not labels and len(tables[-1][0]) + 3 + len(block[0]) > _WIDTH:
            tables.append(labels)
        tables[-1] = [f"{left}   {right}" for left, right in zip(tables[-1], block, strict=True)]
    for *rows, total, u95 in tables:
        rule = "-" * len(total)
        yield [*rows[:3], rule, *rows[3:], rule, total, *([u95] if len(u95.split()) > 1 else [])]


def _block(group: Group, right: bool = True) -> list[str]:
    rows = list(zip(*([column.title, column.unit, *column.cells] for column in group.columns), strict=True))
    lines = _aligned(rows, [right] * len(group.columns))
    width = max(len(lines[0]), len(group.title))
    title = f" {group.title} ".center(width, "_") if 0 < len(group.title) < width - 3 else group.title.rjust(width)
    return [title, *(line.rjust(width) for line in lines)]


def _listing(listing: Listing, words: Words) -> list[str]:
    if not listing.rows:
        return []
    lines = _aligned([listing.headers, *listing.texts(words)], [places is not None for places in listing.decimals])
    return [listing.title, *(f"  {line}" for line in lines)]


def _aligned(rows: Sequence[Sequence[str]], right: Sequence[bool]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    pads = [str.rjust if flush else str.ljust for flush in right]
    return ["  ".join(pad(cell, width) for cell, pad, width in zip(row, pads, widths, strict=True)) for row in rows]
