"""An issued statement as a PDF, which carries the statement's record inside it."""

from reportlab.platypus import PageBreak

from ..pdf.attachments import attached
from ..pdf.page import Foot, build
from .issued import Sealed
from .pdf_annex import annex_page
from .pdf_front import front_page
from .wording import Wording

ATTACHMENT = "statement.json"


def render(sealed: Sealed) -> bytes:
    """The same statement always gives the same bytes."""
    statement = sealed.statement
    wording = Wording(statement)
    words = wording.words
    story = list(front_page(wording))
    for number, (line, annex) in enumerate(zip(statement.lines, statement.annexes, strict=False), 1):
        story += [PageBreak(), *annex_page(wording, number, line, annex)]
    title = f"{wording.title()} {statement.number}"
    foot = Foot(
        first_line=words("Ledger record {record}, SHA-256 {hash}", record=sealed.record, hash=sealed.hash),
        second_line=title,
        page=words("Page {page} of {pages}", page="{page}", pages="{pages}"),
        warning=words("Simulated data, not for billing") if statement.simulated else "",
    )
    attachments = {ATTACHMENT: sealed.model_dump_json().encode()}
    return build(story, title, foot, statement.language, made=wording.local(statement.issued), attachments=attachments)


def embedded(pdf: bytes) -> bytes | None:
    """The JSON of the `Sealed` that a PDF carries; None if it has none, or is no PDF."""
    return attached(pdf, ATTACHMENT)
