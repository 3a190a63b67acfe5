"""Checking an issued file against the ledger."""

import io
import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import BadInput, Failure
from ..ledger.store import Ledger
from .issued import Sealed
from .records import sealed_of

if TYPE_CHECKING:
    from pyhanko.pdf_utils.reader import PdfFileReader


def check_statement(ledger: Ledger, path: Path) -> str:
    """What to tell the user. Raises Failure unless the file is as it was issued. Check the chain first."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise BadInput(f"{path} cannot be read: {error.strerror}") from None
    is_pdf = content.startswith(b"%PDF")
    try:
        written = json.loads(_attachment(content) if is_pdf else content)
        given = Sealed.model_validate(written)
    except ValueError:
        raise BadInput(f"{path} holds no statement; give a PDF or JSON file that 'heatledger issue' wrote") from None

    def refusal(cause: str) -> Failure:
        return Failure(f"{path} does NOT verify: {cause}.")

    number = given.statement.number
    record = next(ledger.chain.after(min(abs(given.record), ledger.chain.head().record + 1) - 1, 1), None)
    if record is None or record.kind != "statement" or (record.id, record.hash) != (given.record, given.hash):
        raise refusal(f"this ledger has no record of statement {number} with its hash")
    stored = sealed_of(record)
    if given != stored or given.model_dump(mode="json", exclude_unset=True) != written:
        raise refusal(f"it differs from statement {stored.statement.number} as record {record.id} keeps it")
    if is_pdf and not _shows(content, stored):
        raise refusal(
            f"its pages are not those of statement {number}. It was changed, saved again by another program, or "
            "laid out by another version of heatledger; 'heatledger issue' writes the true one again"
        )
    return f"{path} is statement {number} for {stored.statement.customer.name}, as record {record.id} keeps it."


def _reader(pdf: bytes) -> "PdfFileReader":
    from pyhanko.pdf_utils.reader import PdfFileReader

    logging.getLogger("pyhanko").setLevel(logging.CRITICAL)  # it logs each finding with a traceback
    return PdfFileReader(io.BytesIO(pdf))


def _attachment(pdf: bytes) -> bytes:
    """Empty if there is none."""
    try:
        return bytes(_reader(pdf).root["/Names"]["/EmbeddedFiles"]["/Names"][1]["/EF"]["/F"].data)
    except Exception:  # a damaged PDF can fail in any way
        return b""


def _shows(pdf: bytes, sealed: Sealed) -> bool:
    from .pdf import render

    issued = render(sealed)
    if pdf == issued:
        return True
    try:
        return pdf.startswith(issued) and _is_only_signed(_reader(pdf), _reader(issued).total_revisions - 1)
    except Exception:  # likewise
        return False


def _is_only_signed(reader: "PdfFileReader", issued_revision: int) -> bool:
    """What is appended to a PDF can replace any page, and a signature with a picture can cover a figure."""
    from pyhanko.sign.diff_analysis import DEFAULT_DIFF_POLICY, DiffResult
    from pyhanko.sign.validation import SignatureCoverageLevel

    signatures = reader.embedded_signatures
    if not signatures or signatures[-1].evaluate_signature_coverage() != SignatureCoverageLevel.ENTIRE_FILE:
        return False
    fields = (field.get_object() for field in reader.root["/AcroForm"]["/Fields"])
    if any("/Kids" in field or any(field["/Rect"]) for field in fields):
        return False
    return isinstance(DEFAULT_DIFF_POLICY.review_file(reader, issued_revision), DiffResult)
