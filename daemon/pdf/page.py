"""The A4 page: its margins and foot, and putting a document together."""

import io
import threading
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from reportlab import rl_config
from reportlab.lib.pagesizes import A4
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import BaseDocTemplate, Flowable, Frame, PageTemplate

from .attachments import attach
from .styles import ALERT, MUTED, REGULAR, RULE

_LEFT, _RIGHT, _TOP, _BOTTOM = 16 * mm, 10 * mm, 10 * mm, 16 * mm
WIDTH, HEIGHT = A4[0] - _LEFT - _RIGHT, A4[1] - _TOP - _BOTTOM
"""What a page has room for, in points."""

rl_config.useA85 = 0  # it only makes files larger and slower to write

# ReportLab's fonts are shared by the whole process, and embedding them is not safe in two threads at once.
_building = threading.Lock()


class Foot(NamedTuple):
    """What stands under every page."""

    first_line: str
    second_line: str
    page: str
    """With `{page}` for its number, and `{pages}` for the number of them all."""
    warning: str = ""


def build(
    story: Iterable[Flowable],
    title: str,
    foot: Foot,
    language: str = "en",
    *,
    made: datetime | None = None,
    attachments: Mapping[str, bytes] | None = None,
) -> bytes:
    """With `made`, the clock is not read, and the same story always gives the same bytes."""
    out = io.BytesIO()
    frame = Frame(_LEFT, _BOTTOM, WIDTH, HEIGHT, 0, 0, 0, 0)
    template = PageTemplate(frames=[frame], onPage=lambda canvas, _: _draw_foot(canvas, foot))
    about: dict[str, Any] = {"title": title, "author": "", "subject": "", "creator": "heatledger", "lang": language}

    class Finishing(Canvas):  # type: ignore[misc]  # ReportLab has no types
        def save(self) -> None:
            _draw_page_numbers(self, foot)
            if attachments:
                attach(self, attachments)
            if made:
                self.setDateFormatter(lambda *_: f"D:{made.astimezone(UTC):%Y%m%d%H%M%S}Z")
            super().save()

    with _building:
        document = BaseDocTemplate(
            out, pagesize=A4, pageTemplates=[template], initialFontName=REGULAR, invariant=bool(made), **about
        )
        document.build([*story], canvasmaker=Finishing)
    return out.getvalue()


def height_of(story: Sequence[Flowable], width: float = WIDTH) -> float:
    """No less than the room that it will take."""
    canvas = Canvas(io.BytesIO())
    return float(sum(p.wrapOn(canvas, width, 1e6)[1] + p.getSpaceBefore() + p.getSpaceAfter() for p in story))


def _draw_foot(canvas: Canvas, foot: Foot) -> None:
    canvas.saveState()
    canvas.setStrokeColor(RULE)
    canvas.setLineWidth(0.4)
    canvas.line(_LEFT, _BOTTOM - 4, _LEFT + WIDTH, _BOTTOM - 4)
    canvas.setFont(REGULAR, 7.5)
    canvas.setFillColor(MUTED)
    canvas.drawString(_LEFT, _BOTTOM - 13, foot.first_line)
    canvas.drawString(_LEFT, _BOTTOM - 22, foot.second_line)
    canvas.doForm(f"number{canvas.getPageNumber()}")
    canvas.setFillColor(ALERT)
    canvas.drawCentredString(_LEFT + 0.6 * WIDTH, _BOTTOM - 22, foot.warning)
    canvas.restoreState()


def _draw_page_numbers(canvas: Canvas, foot: Foot) -> None:
    """Each page refers to a form for its number, which is filled in when the pages have been counted."""
    pages = canvas.getPageNumber() - 1
    for page in range(1, pages + 1):
        canvas.beginForm(f"number{page}")
        canvas.setFont(REGULAR, 7.5)
        canvas.setFillColor(MUTED)
        canvas.drawRightString(_LEFT + WIDTH, _BOTTOM - 22, foot.page.format(page=page, pages=pages))
        canvas.endForm()
