"""The parts of a bill: the amount in its box, the items, and their sums."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.platypus import CondPageBreak, Flowable, Table

from .page import WIDTH
from .styles import ACCENT, BODY, BOLD, INK, LABEL, LARGE_STRONG, MUTED, REGULAR, RULE, SECTION, SHADE, paragraph
from .tables import cell_of, plain_style

_AMOUNT_SIZE = 24.0
_SIZE = 9.0
_PADDING = 5.0
_LEAST_NAME_WIDTH = 110.0
_SECTION_ROOM = 120.0
_LONGEST_NOTE = 3000
_NAME = ParagraphStyle("name", LARGE_STRONG, fontSize=_SIZE, leading=11)
_EXPLANATION = ParagraphStyle("explanation", BODY, leftIndent=10)


class Item(NamedTuple):
    name: str
    about: Sequence[str]
    """Short lines under the name."""
    figures: Sequence[str]
    notes: Sequence[str]
    """Sentences, each across the whole table."""


def section(title: str) -> list[Flowable]:
    """A heading with room for a few rows under it. `keepWithNext` would move the whole of a long table on."""
    return [CondPageBreak(_SECTION_ROOM), paragraph(title, SECTION)]


def amount_box(label: str, amount: str, remark: str, width: float) -> Table:
    margin = 10.0
    size = min(_AMOUNT_SIZE, (width - 2 * margin - 1) / stringWidth(amount, BOLD, 1))
    large = ParagraphStyle("amount", LARGE_STRONG, fontSize=size, leading=_AMOUNT_SIZE + 6)
    content = [paragraph(label, LARGE_STRONG), paragraph(amount, large), paragraph(remark, LABEL)]
    style = [
        *plain_style(margin, margin, 7),
        ("BACKGROUND", (0, 0), (0, 0), SHADE),
        ("LINEBEFORE", (0, 0), (0, 0), 3, ACCENT),
    ]
    return Table([[content]], [width], style=style, hAlign="LEFT")


def items_table(
    first_header: str, headers: Sequence[tuple[str, str]], items: Sequence[Item], stressed: Collection[int]
) -> Table:
    """`headers` are the title and unit of each figure, and `stressed` the places of those to set in bold.

    A figure is never broken: where room is short, all of them are set smaller.
    """
    columns = zip(*zip(*headers, strict=True), *(item.figures for item in items), strict=True)
    wanted = [max(stringWidth(text, BOLD, _SIZE) for text in column) + 2 * _PADDING + 4 for column in columns]
    scale = min(1.0, (WIDTH - _LEAST_NAME_WIDTH) / sum(wanted))
    widths = [WIDTH - scale * sum(wanted), *(scale * width for width in wanted)]
    rows: list[list[Any]] = [[first_header, *("\n".join(header) for header in headers)]]
    style = [
        *plain_style(vertical=3),
        ("FONTSIZE", (0, 0), (-1, -1), scale * _SIZE),
        ("LEADING", (0, 0), (-1, -1), 11),
        ("ALIGN", (1, 0), (-1, -1), "RIGHT"),
        ("TEXTCOLOR", (0, 0), (-1, 0), MUTED),
        ("LINEBELOW", (0, 0), (-1, 0), 0.6, INK),
        *(("FONTNAME", (place + 1, 1), (place + 1, -1), BOLD) for place in stressed),
    ]
    for item in items:
        rows.append([[cell_of(item.name, _NAME), *(cell_of(line, LABEL) for line in item.about)], *item.figures])
        for note in item.notes:
            row = len(rows)
            rows.append([cell_of(note, _EXPLANATION, _LONGEST_NOTE), *[""] * len(headers)])
            style += [("SPAN", (0, row), (-1, row)), ("TOPPADDING", (0, row), (-1, row), -1.5)]
        if item.notes:
            first = len(rows) - len(item.notes) - 1
            style.append(("NOSPLIT", (0, first), (-1, first + 1)))
        style.append(("LINEBELOW", (0, len(rows) - 1), (-1, len(rows) - 1), 0.3, RULE))
    return Table(rows, widths, style=style, repeatRows=1, hAlign="LEFT")


def sums_table(sums: Sequence[tuple[str, str]]) -> Table:
    """Labels with their amounts, at the right of the page. The last is the result."""
    style = [
        *plain_style(_PADDING, _PADDING, 3),
        ("FONT", (0, 0), (-1, -2), REGULAR, _SIZE, 11),
        ("FONT", (0, -1), (-1, -1), BOLD, 11, 14),
        ("ALIGN", (1, 0), (1, -1), "RIGHT"),
        ("LEFTPADDING", (1, 0), (1, -1), 40),
        ("BACKGROUND", (0, -1), (-1, -1), SHADE),
        ("LINEABOVE", (0, -1), (-1, -1), 0.6, INK),
    ]
    return Table([list(pair) for pair in sums], style=style, hAlign="RIGHT")
