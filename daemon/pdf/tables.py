"""Tables: of facts and of short lists, and the lines for signatures."""

from collections.abc import Iterable, Sequence
from typing import Any

from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.platypus import Flowable, Table

from .page import WIDTH
from .styles import BODY, INK, LABEL, NOTE, REGULAR, RULE, SHADE, SMALL, STRONG, paragraph

GUTTER = 14.0
_LONGEST_CELL = 400
_SMALL_RIGHT, _NOTE_RIGHT = (ParagraphStyle("right", style, alignment=TA_RIGHT) for style in (SMALL, NOTE))
_ALL = (0, 0), (-1, -1)


def plain_style(left: float = 0, right: float = 0, vertical: float = 0) -> list[tuple[Any, ...]]:
    sides = {"LEFT": left, "RIGHT": right, "TOP": vertical, "BOTTOM": vertical}
    return [
        ("FONTNAME", *_ALL, REGULAR),
        ("VALIGN", *_ALL, "TOP"),
        *((f"{s}PADDING", *_ALL, n) for s, n in sides.items()),
    ]


def cell_of(text: str, style: ParagraphStyle, longest: int = _LONGEST_CELL) -> Flowable:
    """A cell cannot go on to the next page, so an endless text is cut."""
    return paragraph(text if len(text) <= longest else f"{text[:longest]}…", style)


def side_by_side(left: Sequence[Flowable], right: Sequence[Flowable], left_width: float) -> Table:
    """The right part has the width that `left_width` and `GUTTER` leave. The pair stays on one page."""
    return Table(
        [[[*left], "", [*right]]], [left_width, GUTTER, WIDTH - left_width - GUTTER], style=plain_style(), hAlign="LEFT"
    )


def facts_table(facts: Iterable[tuple[str, str]], width: float = WIDTH, stress_first: bool = False) -> Table:
    """Labels, each with its value."""
    pairs = list(facts)
    labels = min(max(stringWidth(label, REGULAR, LABEL.fontSize) for label, _ in pairs) + 8, width / 2)
    rows = [
        [paragraph(label, LABEL), cell_of(value, STRONG if stress_first and not place else BODY)]
        for place, (label, value) in enumerate(pairs)
    ]
    return Table(rows, [labels, width - labels], style=plain_style(), hAlign="LEFT")


def list_table(
    headers: Sequence[str],
    rows: Sequence[Sequence[str]],
    right: Sequence[bool],
    width: float = WIDTH,
    striped: bool = False,
) -> Table:
    """Text that wraps. `right` marks the columns of numbers."""
    wanted = [
        max(stringWidth(c, REGULAR, SMALL.fontSize) for c in cells) + 7 for cells in zip(headers, *rows, strict=True)
    ]
    cells = [[paragraph(c, _NOTE_RIGHT if r else NOTE) for c, r in zip(headers, right, strict=True)]]
    cells += [[cell_of(c, _SMALL_RIGHT if r else SMALL) for c, r in zip(row, right, strict=True)] for row in rows]
    style = [*plain_style(right=3, vertical=0.2), ("LINEBELOW", (0, 0), (-1, 0), 0.4, RULE)]
    if striped:
        style.append(("ROWBACKGROUNDS", (0, 1), (-1, -1), [None, SHADE]))
    return Table(cells, _shared(wanted, width), style=style, repeatRows=1, hAlign="LEFT")


def _shared(wanted: list[float], width: float) -> list[float]:
    """Where there is too little room, the widest columns give way."""
    widths, left = list(wanted), width
    for done, place in enumerate(sorted(range(len(wanted)), key=wanted.__getitem__)):
        widths[place] = min(wanted[place], left / (len(wanted) - done))
        left -= widths[place]
    return [own * width / sum(widths) for own in widths]


def signatures(parties: Sequence[str], hint: str) -> Table:
    """A line for each party, with room above it to sign."""
    each = (WIDTH - 2 * GUTTER * (len(parties) - 1)) / len(parties)
    cells = [cell for party in parties for cell in (paragraph(f"{party}: {hint}", NOTE), "")][:-1]
    lines = [("LINEABOVE", (place, 1), (place, 1), 0.5, INK) for place in range(0, len(cells), 2)]
    widths = ([each, 2 * GUTTER] * len(parties))[:-1]
    return Table(
        [[""] * len(cells), cells],
        widths,
        [28, 11],
        [*plain_style(vertical=1), *lines],
        splitByRow=False,
        hAlign="LEFT",
    )
