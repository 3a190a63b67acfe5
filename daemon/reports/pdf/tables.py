"""Tables: of facts, of short lists and of figures, and the lines for signatures."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.platypus import Flowable, Table

from ..printed import Group, PrintedColumn
from .page import HEIGHT, WIDTH
from .styles import BODY, BOLD, INK, LABEL, NOTE, REGULAR, RULE, SHADE, SMALL, STRONG, paragraph

GUTTER = 14.0
_PADDING = 2.5
_LONGEST_CELL = 400
_FIRST_PAGE_SHARE = 0.8
_SIZE, _LEAST_SIZE, _HEAD_SHARE = 8.0, 6.8, 0.9
_SMALL_RIGHT, _NOTE_RIGHT = (ParagraphStyle("right", style, alignment=TA_RIGHT) for style in (SMALL, NOTE))
_ALL = (0, 0), (-1, -1)


def _plain(left: float = 0, right: float = 0, vertical: float = 0) -> list[tuple[Any, ...]]:
    sides = {"LEFT": left, "RIGHT": right, "TOP": vertical, "BOTTOM": vertical}
    return [
        ("FONTNAME", *_ALL, REGULAR),
        ("VALIGN", *_ALL, "TOP"),
        *((f"{s}PADDING", *_ALL, n) for s, n in sides.items()),
    ]


def _cell(text: str, style: ParagraphStyle) -> Flowable:
    """A cell cannot go on to the next page, so an endless text is cut."""
    return paragraph(text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…", style)


def side_by_side(left: Sequence[Flowable], right: Sequence[Flowable], left_width: float) -> Table:
    """The right part has the width that `left_width` and `GUTTER` leave. The pair stays on one page."""
    return Table(
        [[[*left], "", [*right]]], [left_width, GUTTER, WIDTH - left_width - GUTTER], style=_plain(), hAlign="LEFT"
    )


def facts_table(facts: Iterable[tuple[str, str]], width: float = WIDTH, stress_first: bool = False) -> Table:
    """Labels, each with its value."""
    pairs = list(facts)
    labels = min(max(stringWidth(label, REGULAR, LABEL.fontSize) for label, _ in pairs) + 8, width / 2)
    rows = [
        [paragraph(label, LABEL), _cell(value, STRONG if stress_first and not place else BODY)]
        for place, (label, value) in enumerate(pairs)
    ]
    return Table(rows, [labels, width - labels], style=_plain(), hAlign="LEFT")


def list_table(
    headers: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool], width: float = WIDTH
) -> Table:
    """Text that wraps. `right` marks the columns of numbers."""
    wanted = [
        max(stringWidth(c, REGULAR, SMALL.fontSize) for c in cells) + 7 for cells in zip(headers, *rows, strict=True)
    ]
    cells = [[paragraph(c, _NOTE_RIGHT if r else NOTE) for c, r in zip(headers, right, strict=True)]]
    cells += [[_cell(c, _SMALL_RIGHT if r else SMALL) for c, r in zip(row, right, strict=True)] for row in rows]
    style = [*_plain(right=3, vertical=0.2), ("LINEBELOW", (0, 0), (-1, 0), 0.4, RULE)]
    return Table(cells, _shared(wanted, width), style=style, repeatRows=1, hAlign="LEFT")


def _shared(wanted: list[float], width: float) -> list[float]:
    """Where there is too little room, the widest columns give way."""
    widths, left = list(wanted), width
    for done, place in enumerate(sorted(range(len(wanted)), key=wanted.__getitem__)):
        widths[place] = min(wanted[place], left / (len(wanted) - done))
        left -= widths[place]
    return [own * width / sum(widths) for own in widths]


def figure_tables(labels: Group, groups: Sequence[Group], foot_rows: int) -> Iterator[Table]:
    """One table if it can be set legibly in the page's width, or else several, each beginning with `labels`."""
    tables, used = [[labels]], sum(_widths(labels))
    for group in groups:
        if len(tables[-1]) > 1 and used + sum(_widths(group)) > WIDTH * _SIZE / _LEAST_SIZE:
            tables.append([labels])
            used = sum(_widths(labels))
        tables[-1].append(group)
        used += sum(_widths(group))
    return (page for table in tables for page in _pages(table, foot_rows))


def _title_lines(column: PrintedColumn) -> list[str]:
    """At most two, with the unit on the second."""
    first, _, rest = column.title.partition(" ") if len(column.title) > 7 else (column.title, "", "")
    return [first, ", ".join(filter(None, [rest, column.unit]))]


def _short(title: str) -> str:
    return title if len(title) <= 40 else f"{title[:24]}…{title[-15:]}"


def _widths(group: Group) -> list[float]:
    """At the full size of type."""
    widths = [
        max(
            stringWidth(max(column.cells, key=len), BOLD, _SIZE),
            *(stringWidth(line, REGULAR, _SIZE * _HEAD_SHARE) for line in _title_lines(column)),
        )
        + 2 * _PADDING
        for column in group.columns
    ]
    lacking = stringWidth(_short(group.title), BOLD, _SIZE) + 2 * _PADDING - sum(widths)
    return [width + max(lacking, 0) / len(widths) for width in widths]


def _pages(groups: list[Group], foot_rows: int) -> Iterator[Table]:
    """A long table is cut into pages here, because ReportLab lays out all that is left of it again at each page."""
    columns, widths = [column for group in groups for column in group.columns], [w for g in groups for w in _widths(g)]
    stretch = WIDTH / sum(widths)
    size, widths = _SIZE * min(stretch, 1), [width * stretch for width in widths]
    titles = [title for group in groups for title in (_short(group.title), *[""] * (len(group.columns) - 1))]
    head = [titles, ["\n".join(_title_lines(column)) for column in columns]]
    body = [list(row) for row in zip(*(column.cells for column in columns), strict=True)]
    head_heights, height = [size * 1.35, size * 2.3], size * 1.22
    per_page = int((HEIGHT - sum(head_heights) - 10) / height) - foot_rows
    cuts = [0, *range(int(_FIRST_PAGE_SHARE * per_page), len(body) - foot_rows, per_page), len(body)]
    for first, end in pairwise(cuts):
        style = _figure_style(groups, size, _PADDING * min(stretch, 2))
        if end == len(body):
            total = (0, -foot_rows), (-1, -foot_rows)
            style += [("FONTNAME", *total, BOLD), ("LINEABOVE", *total, 0.6, INK)]
        rows, heights = [*head, *body[first:end]], [*head_heights, *[height] * (end - first)]
        yield Table(rows, widths, heights, style, 2, splitByRow=not first, hAlign="LEFT", spaceBefore=5, spaceAfter=2)


def _figure_style(groups: list[Group], size: float, padding: float) -> list[tuple[Any, ...]]:
    style = [
        *_plain(padding, padding),
        ("FONT", *_ALL, REGULAR, size, size * 1.2),
        ("ALIGN", (1, 0), (-1, -1), "RIGHT"),
        ("ALIGN", (0, 0), (-1, 0), "CENTER"),
        ("FONTNAME", (0, 0), (-1, 0), BOLD),
        ("FONT", (0, 1), (-1, 1), REGULAR, size * _HEAD_SHARE, size),
        ("ROWBACKGROUNDS", (0, 2), (-1, -1), [None, SHADE]),
        *(("LINEBELOW", (0, row), (-1, row), 0.6, INK) for row in (1, -1)),
        ("LINEABOVE", (0, 0), (-1, 0), 0.6, INK),
    ]
    for first, end in pairwise(accumulate(len(group.columns) for group in groups)):
        style += [("SPAN", (first, 0), (end - 1, 0)), ("LINEBEFORE", (first, 0), (first, -1), 0.4, RULE)]
    return style


def signatures(parties: Sequence[str], hint: str) -> Table:
    """A line for each party, with room above it to sign."""
    each = (WIDTH - 2 * GUTTER * (len(parties) - 1)) / len(parties)
    cells = [cell for party in parties for cell in (paragraph(f"{party}: {hint}", NOTE), "")][:-1]
    lines = [("LINEABOVE", (place, 1), (place, 1), 0.5, INK) for place in range(0, len(cells), 2)]
    widths = ([each, 2 * GUTTER] * len(parties))[:-1]
    return Table(
        [[""] * len(cells), cells], widths, [28, 11], [*_plain(vertical=1), *lines], splitByRow=False, hAlign="LEFT"
    )
