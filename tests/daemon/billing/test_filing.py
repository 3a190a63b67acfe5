"""The files that `issue` writes, and `verify --statement`."""

import io
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from pyhanko.pdf_utils.generic import StreamObject
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pytest import approx

from heatledger.daemon.billing.signing import signer_of
from heatledger.daemon.errors import BadInput, Failure
from heatledger.daemon.ledger.store import Ledger


def test_the_same_files_are_written_again_whatever_has_changed(office):
    name = "../Школа: <4>/\n" + "я" * 150
    office.contracts({"customer": name, "tariff": "85 EUR/MWh", "vat": "20 %"})
    office.fill("2026-01-31", "2026-02-01")
    first = office.run_issue()
    (statement,) = first["statements"]
    assert [statement[key] for key in ("total_gj", "carried_over_gj", "net", "vat", "payable")] == approx(
        [86.4, 0, 2040, 408, 2448]
    )
    files = {path: path.read_bytes() for path in office.out.iterdir()}
    assert set(files) == set(map(Path, statement["files"] + first["files"]))
    assert sorted(path.suffix for path in files) == [".csv", ".json", ".pdf", ".xlsx"]

    office.adjust("2026-01-31", "2026-02-01", 5)
    office.contracts({"customer": name, "tariff": "99 EUR/MWh"})
    office.data["site"] |= {"energy_unit": "Gcal", "month_starts": 20, "supplier": "Another"}
    for path in files:
        path.unlink()
    assert office.run_issue() == first
    assert all(path.read_bytes() == content for path, content in files.items() if path.suffix != ".xlsx")
    assert "2448.00 EUR" in office.run("issue", "--month", "2026-01", "--folder", office.out).stdout


def test_nothing_is_recorded_if_the_folder_cannot_be_written(office):
    office.fill("2026-01-31", "2026-02-01")
    office.out.write_text("a file")
    with pytest.raises(BadInput, match="it is a file"):
        office.run_issue()
    with Ledger(office.folder) as ledger:
        assert not ledger.chain.of_kind("statement")


def give_key(office):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=Mill Lane Heat")
    now = datetime.now(UTC)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    both = office.root / "key.pem"
    certificate = builder.sign(key, hashes.SHA256()).public_bytes(Encoding.PEM)
    both.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()) + certificate)
    office.data["billing"] = {"signing": {"key": str(both), "certificate": str(both)}}


def with_another_page(pdf):
    """As an editor saves a change: by appending it."""
    writer = IncrementalPdfFileWriter(io.BytesIO(pdf))
    writer.add_stream_to_page(0, writer.add_object(StreamObject(stream_data=b"1 g 0 0 600 800 re f")))
    changed = io.BytesIO()
    writer.write(changed)
    return changed.getvalue()


def test_a_file_verifies_until_it_is_changed(office):
    office.fill("2026-01-31", "2026-02-01")
    pdf, as_json = map(Path, office.run_issue()["statements"][0]["files"])
    unsigned = pdf.read_bytes()
    text = as_json.read_bytes()
    give_key(office)
    office.run_issue()
    signed = pdf.read_bytes()
    assert len(signed) > len(unsigned)

    def verify(content):
        (copy := office.root / "received").write_bytes(content)
        return office.run("verify", "--quick", "--statement", copy).stdout

    for content in (unsigned, signed, text):
        assert "is statement 2026-01/1 for School 4" in verify(content)
    for content in (
        text.replace(b"2040.00", b"2041.00"),
        text.replace(b'"record"', b'"discount": 5, "record"'),
        text.replace(b'"record": ', b'"record": 99999999999999999999'),
        with_another_page(unsigned),
        with_another_page(signed),
        signer_of(office.site)(with_another_page(unsigned)),
    ):
        with pytest.raises(Failure, match="does NOT verify"):
            verify(content)
    for content in (b"", b"[1]", b"\xff\xfe\xfd", unsigned[:500]):
        with pytest.raises(BadInput, match="holds no statement"):
            verify(content)
