"""A report as statements to print and sign, each beginning a page."""

from collections.abc import Iterator
from datetime import date
from itertools import chain

from reportlab.platypus import Flowable, KeepInFrame, PageBreak

from ...language.words import Words
from ...pdf.chart import Bar, bar_chart
from ...pdf.page import HEIGHT, WIDTH, Foot, build, height_of
from ...pdf.styles import HEADING, NOTE, SMALL, TITLE, WARNING, paragraph
from ...pdf.tables import GUTTER, facts_table, list_table, side_by_side, signatures
from .. import listings
from ..intervals import legend
from ..listings import Listing
from ..printed import figure_groups, label_group
from ..report import Report
from ..schedule_sheet import ScheduleSheet
from ..sheet import Sheet
from ..signal_sheet import SignalSheet, signal_sheets
from ..statement import Statement, statements
from .pdf_figures import figure_tables

_MOST_SOURCES, _LEAST_EVENTS, _MOST_EVENTS = 7, 3, 40
_LEAST_SCALE = 0.88
"""A statement that is a little too long for one page is set smaller."""
_HEAD_WIDTH, _CHART_WIDTH, _CHART_HEIGHT = 0.51 * WIDTH, 0.52 * WIDTH, 74.0


def render(report: Report) -> bytes:
    sheets = statements(report)
    of_signals = signal_sheets(report)
    first = (sheets or of_signals)[0]
    words = first.words
    stories = [*chain.from_iterable(map(_stories, sheets)), *map(_signal_story, of_signals)]
    story = [part for own in stories for part in (PageBreak(), *own)][1:]
    simulated = words("Simulated data, not for billing") if report.settings.simulated else ""
    foot = Foot(first.seal(), first.made(), words("Page {page}", page="{page}"), simulated)
    return build(story, f"{first.title}: {report.settings.name}", foot, report.language)


def _stories(statement: Statement) -> Iterator[list[Flowable]]:
    yield _story(statement)
    if schedule := statement.schedule:
        yield [*_title(schedule), _facts(schedule), *_table(schedule), *_corrections(schedule)]


def _story(statement: Statement) -> list[Flowable]:
    """Events take the room that is left on a single page; all else is always printed in full."""
    words = statement.words
    body = [*_head(statement), *_table(statement), _chart_and_budget(statement), *_audit(statement)]
    ending = signatures([words("For the supplier"), words("For the customer")], words("name, signature, date"))
    events, count = listings.events(statement)

    def listed(most: int) -> list[Flowable]:
        shown = events._replace(rows=events.rows[:most])
        more = [paragraph(statement.more_events(count - most), NOTE)] if count > most else []
        return [*_listing(shown, words), *more]

    most = min(count, _MOST_EVENTS)
    if len(statement.intervals) * SMALL.leading > HEIGHT:
        return [*body, *listed(most), ending]
    room = HEIGHT - height_of([*body, ending])
    if height_of(listed(min(count, _LEAST_EVENTS))) <= room:
        most = min(most, int(room / SMALL.leading))
        while height_of(listed(most)) > room:
            most -= 1
    elif height_of(crowded := [*body, *listed(_LEAST_EVENTS), ending]) <= HEIGHT / _LEAST_SCALE:
        return [KeepInFrame(WIDTH, HEIGHT, crowded, mode="shrink")]
    return [*body, *listed(most), ending]


def _signal_story(sheet: SignalSheet) -> list[Flowable]:
    return [*_title(sheet), facts_table(sheet.head(), _HEAD_WIDTH), *_table(sheet), *_corrections(sheet)]


def _title(sheet: Sheet) -> Iterator[Flowable]:
    yield paragraph(sheet.title, TITLE)
    if warnings := list(sheet.warnings()):
        yield paragraph(". ".join(warnings), WARNING)


def _head(statement: Statement) -> Iterator[Flowable]:
    yield from _title(statement)
    yield _facts(statement)
    yield from _listing(listings.terms(statement), statement.words)


def _facts(sheet: Statement | ScheduleSheet) -> Flowable:
    results = list(sheet.results())
    right = [facts_table(results, WIDTH - _HEAD_WIDTH - GUTTER, stress_first=True)] if results else []
    return side_by_side([facts_table(sheet.head(), _HEAD_WIDTH)], right, _HEAD_WIDTH)


def _table(statement: Sheet) -> Iterator[Flowable]:
    yield from figure_tables(label_group(statement), figure_groups(statement), foot_rows=2)
    marks = legend(statement.intervals, statement.words)
    yield paragraph(" ".join([*([f"{marks}."] if marks else []), *statement.notes()]), NOTE)


def _chart_and_budget(statement: Statement) -> Flowable:
    words, (main, *others) = statement.words, statement.columns
    u95 = others[0].values if others[0].kind == "u95" else [None] * len(main.values)
    estimated = others[1].values if statement.is_circuit else [None] * len(main.values)
    bars = [
        Bar(_short_label(statement, interval.start), main.values[place], u95[place], estimated[place] or 0.0)
        for place, interval in enumerate(statement.intervals[:-1])
    ]
    title = main.header() + (f"; {words('estimated in yellow')}" if any(estimated) else "")
    chart = [paragraph(title, HEADING), bar_chart(bars, _CHART_WIDTH, _CHART_HEIGHT, words.number)]
    budget = _listing(listings.budget(statement, _MOST_SOURCES), words, WIDTH - _CHART_WIDTH - GUTTER)
    pair = side_by_side(chart, budget, _CHART_WIDTH)
    pair.spaceBefore = HEADING.spaceBefore
    return pair


def _short_label(statement: Statement, start: date) -> str:
    by, words, rows = statement.report.request.by, statement.words, len(statement.intervals) - 1
    if by == "month":
        return words.month(start)
    if by == "hour" and rows <= 25:
        return f"{start:%H}"
    return str(start.day) if by == "day" and rows <= 31 else words.date(start)


def _audit(statement: Statement) -> Iterator[Flowable]:
    yield from _listing(listings.instruments(statement), statement.words)
    yield from _corrections(statement)
    yield from _listing(listings.changes(statement), statement.words)


def _corrections(sheet: Sheet) -> Iterator[Flowable]:
    if corrections := list(sheet.corrections()):
        yield paragraph(sheet.words("Corrections"), HEADING)
        yield from (paragraph(line, SMALL) for line in corrections)


def _listing(listing: Listing, words: Words, width: float = WIDTH) -> list[Flowable]:
    if not listing.rows:
        return []
    right = [places is not None for places in listing.decimals]
    return [paragraph(listing.title, HEADING), list_table(listing.headers, listing.texts(words), right, width)]
