"""Tables of figures, set as large as the page's width allows.

They are drawn a column at a time. ReportLab's own table takes seconds for a year's days, and minutes for its hours.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

from reportlab.pdfbase.pdfmetrics import stringWidth
from reportlab.platypus import Flowable

from ...pdf.page import HEIGHT, WIDTH
from ...pdf.styles import BOLD, INK, REGULAR, RULE, SHADE
from ..printed import Group, PrintedColumn

_SIZE, _LEAST_SIZE, _PADDING = 8.0, 6.8, 2.5
# In multiples of the size of type:
_ROW, _HEAD, _HEAD_SIZE = 1.22, 3.65, 0.9
_FIRST_PAGE_SHARE = 0.78
_ALIKE = str.maketrans("123456789", "0" * 9)


def figure_tables(labels: Group, groups: Sequence[Group], foot_rows: int) -> Iterator[Flowable]:
    """One table if that is legible, or else several that each begin with `labels`. The foot begins with the total."""
    tables, used = [[labels]], sum(_widths(labels))
    for group in groups:
        if len(tables[-1]) > 1 and used + sum(_widths(group)) > WIDTH * _SIZE / _LEAST_SIZE:
            tables.append([labels])
            used = sum(_widths(labels))
        tables[-1].append(group)
        used += sum(_widths(group))
    count = len(labels.columns[0].cells)
    for table in tables:
        widths, total = [width for group in table for width in _widths(group)], count - foot_rows
        size = _SIZE * min(WIDTH / sum(widths), 1)
        per_page = int(((HEIGHT - 10) / size - _HEAD) / _ROW) - foot_rows
        for first, end in pairwise([0, *range(int(_FIRST_PAGE_SHARE * per_page), total, per_page), count]):
            yield _Page(table, widths, size, range(first, end), total)


def _title_lines(column: PrintedColumn) -> list[str]:
    first, _, rest = column.title.partition(" ") if len(column.title) > 7 else (column.title, "", "")
    return [first, ", ".join(filter(None, [rest, column.unit]))]


def _short(title: str) -> str:
    return title if len(title) <= 40 else f"{title[:24]}…{title[-15:]}"


def _widths(group: Group) -> list[float]:
    """At the full size of type."""
    widths = [
        max(
            stringWidth(max(column.cells, key=len), BOLD, _SIZE),
            *(stringWidth(line, REGULAR, _SIZE * _HEAD_SIZE) for line in _title_lines(column)),
        )
        + 2 * _PADDING
        for column in group.columns
    ]
    lacking = stringWidth(_short(group.title), BOLD, _SIZE) + 2 * _PADDING - sum(widths)
    return [width + max(lacking, 0) / len(widths) for width in widths]


_shape_width = lru_cache(maxsize=1024)(stringWidth)


class _Page(Flowable):  # type: ignore[misc]
    """The head of a table, and as many of its rows as go on one page."""

    spaceBefore, spaceAfter = 5, 2

    def __init__(self, groups: list[Group], widths: list[float], size: float, rows: range, total: int) -> None:
        super().__init__()
        stretch = WIDTH / sum(widths)
        self._groups, self._size, self._rows, self._total = groups, size, rows, total
        self._edges, self._padding = [0.0, *accumulate(w * stretch for w in widths)], _PADDING * min(stretch, 2)
        self.width, self.height = WIDTH, size * (_HEAD + _ROW * len(rows))

    def _top(self, row: int) -> float:
        return self._size * _ROW * (self._rows.stop - row)

    def draw(self) -> None:
        canvas, size, rows = self.canv, self._size, self._rows
        canvas.setFillColor(SHADE)
        for row in range(rows.start + 1, min(rows.stop, self._total), 2):
            canvas.rect(0, self._top(row + 1), WIDTH, size * _ROW, stroke=0, fill=1)
        canvas.setFillColor(INK)
        canvas.setStrokeColor(RULE)
        canvas.setLineWidth(0.4)
        canvas.setFont(BOLD, size)
        spans = pairwise(self._edges[end] for end in accumulate(len(group.columns) for group in self._groups))
        for group, (left, right) in zip(self._groups[1:], spans, strict=True):
            canvas.line(left, 0, left, self.height)
            canvas.drawCentredString((left + right) / 2, self.height - size * 1.05, _short(group.title))
        canvas.setStrokeColor(INK)
        canvas.setLineWidth(0.6)
        for y in (self.height, self._top(rows.start), self._top(min(self._total, rows.stop)), 0):
            canvas.line(0, y, WIDTH, y)
        for place, column in enumerate(column for group in self._groups for column in group.columns):
            self._draw_column(column, self._edges[place + 1] - self._padding if place else None)

    def _draw_column(self, column: PrintedColumn, right: float | None) -> None:
        """Flush with `right`, or else with the table's left side."""
        size, rows, text = self._size, self._rows, self.canv.beginText()

        def put(lines: Sequence[str], font: str, type_size: float, top: float, leading: float) -> None:
            text.setFont(font, type_size, leading)
            before = None
            for place, line in enumerate(lines):
                # All digits are equally wide, so most lines begin where the one above does.
                x = self._padding if right is None else right - _shape_width(line.translate(_ALIKE), font, type_size)
                if x != before:
                    text.setTextOrigin(x, top - 0.92 * size - place * leading)
                text.textLine(line)
                before = x

        put(_title_lines(column), REGULAR, size * _HEAD_SIZE, self._top(rows.start) + 2.3 * size, size)
        total = self._total
        for first, end, font in (
            (rows.start, total, REGULAR),
            (total, total + 1, BOLD),
            (total + 1, rows.stop, REGULAR),
        ):
            put(column.cells[first : min(end, rows.stop)], font, size, self._top(first), size * _ROW)
        self.canv.drawText(text)
