"""Checking an issued file against the ledger."""

import io
import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import BadInput, Failure
from ..ledger.store import Ledger
from .issued import Sealed
from .records import sealed_of

if TYPE_CHECKING:
    from pyhanko.pdf_utils.reader import PdfFileReader

_OF_SIGNING = {"/AcroForm", "/DSS", "/Extensions", "/Metadata", "/Version"}
"""The keys of a PDF's catalogue that signing may write."""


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
        return pdf.startswith(issued) and _is_only_signed(_reader(pdf), _reader(issued))
    except Exception:  # likewise
        return False


def _is_only_signed(signed: "PdfFileReader", issued: "PdfFileReader") -> bool:
    """What is appended to a PDF can replace any page, and a signature with a picture can cover a figure.

    pyHanko's own analysis of revisions cannot be used, since it fails on a PDF that had no form before.
    """
    from pyhanko.sign.validation import SignatureCoverageLevel

    signatures = signed.embedded_signatures
    if not signatures or signatures[-1].evaluate_signature_coverage() != SignatureCoverageLevel.ENTIRE_FILE:
        return False
    form = signed.root["/AcroForm"]
    if not set(form) <= {"/Fields", "/SigFlags"} or not _are_invisible(form["/Fields"]):
        return False
    shown = ({key: root.raw_get(key) for key in root if key not in _OF_SIGNING} for root in (signed.root, issued.root))
    return _is_same(next(shown), next(shown), set())


def _resolved(reference: Any) -> Any:
    return reference.get_object()


def _are_invisible(annotations: Any) -> bool:
    found = map(_resolved, annotations)
    return all(one.get("/FT") == "/Sig" and "/Kids" not in one and not any(one["/Rect"]) for one in found)


def _is_same(new: Any, old: Any, seen: set[tuple[int, int]]) -> bool:
    """Compares two PDF objects and all that they refer to. `seen` holds the pairs of references already followed."""
    from pyhanko.pdf_utils.generic import IndirectObject, StreamObject

    if isinstance(new, IndirectObject) and isinstance(old, IndirectObject):
        if (pair := (new.idnum, old.idnum)) in seen:
            return True
        seen.add(pair)
        return _is_same(_resolved(new), _resolved(old), seen)
    if type(new) is not type(old) or (isinstance(new, StreamObject) and new.encoded_data != old.encoded_data):
        return False
    if isinstance(new, dict):
        added = new.keys() - old.keys()
        if old.keys() - new.keys() or (added and (added != {"/Annots"} or not _are_invisible(new["/Annots"]))):
            return False
        return all(_is_same(dict.get(new, key), dict.get(old, key), seen) for key in old)
    if isinstance(new, list):
        return len(new) == len(old) and all(_is_same(*pair, seen) for pair in zip(new, old, strict=True))
    return bool(new == old)
