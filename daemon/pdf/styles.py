"""Fonts, colours and paragraphs. The fonts come from a Python package and are embedded, so no machine needs any."""

from xml.sax.saxutils import escape

import font_source_sans_pro
from reportlab.lib.colors import HexColor
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import registerFont
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.platypus import Paragraph

from ..files import one_line

REGULAR, BOLD = "SourceSansPro", "SourceSansProSemibold"
for _name in (REGULAR, BOLD):
    registerFont(TTFont(_name, font_source_sans_pro.font_files_ttf[_name]))

INK, MUTED, RULE, SHADE = map(HexColor, ("#14181C", "#525B64", "#A9B1B9", "#EFF2F5"))
ACCENT, PALE_ACCENT, ALERT = map(HexColor, ("#3C78B4", "#F0B95A", "#B3261E"))

BODY = ParagraphStyle("body", fontName=REGULAR, fontSize=8.5, leading=10.2, textColor=INK)
STRONG = ParagraphStyle("strong", BODY, fontName=BOLD)
LABEL = ParagraphStyle("label", BODY, textColor=MUTED)
SMALL = ParagraphStyle("small", BODY, fontSize=7.5, leading=8.8)
NOTE = ParagraphStyle("note", SMALL, textColor=MUTED)
TITLE = ParagraphStyle("title", STRONG, fontSize=15, leading=18, spaceAfter=2)
HEADING = ParagraphStyle("heading", STRONG, spaceBefore=5, spaceAfter=1, keepWithNext=True)
WARNING = ParagraphStyle("warning", STRONG, fontSize=9.5, leading=12, textColor=ALERT, spaceAfter=1)
LARGE = ParagraphStyle("large", BODY, fontSize=10, leading=12.5)
LARGE_STRONG = ParagraphStyle("large strong", LARGE, fontName=BOLD)
SECTION = ParagraphStyle("section", LARGE_STRONG, spaceBefore=12, spaceAfter=3)


def paragraph(text: str, style: ParagraphStyle = BODY) -> Paragraph:
    """The text is never read as markup."""
    return Paragraph(escape(one_line(text)), style)
