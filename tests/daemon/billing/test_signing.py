"""Signatures, as poppler's pdfsig judges them."""

import io
import shutil
import socket
import subprocess

import pytest
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import BestAvailableEncryption, Encoding, pkcs12
from reportlab.pdfgen.canvas import Canvas

from heatledger.daemon.billing.signing import signer_of
from heatledger.daemon.errors import BadInput
from support.post import PASSWORD, certify

PAIR = {"key": "own.key", "certificate": "own.crt"}
needs_pdfsig = pytest.mark.skipif(not shutil.which("pdfsig"), reason="needs the package poppler-utils")


@pytest.fixture
def pdf():
    out = io.BytesIO()
    canvas = Canvas(out, pageCompression=0)
    canvas.drawString(100, 700, "To pay: 1200.00")
    canvas.save()
    return out.getvalue()


def signer(books, password=None, **files):
    books.data["billing"] = {"signing": {key: str(books.root / name) for key, name in files.items()}}
    if password:
        (books.root / "password").write_text(password)
        books.data["billing"]["signing"]["password"] = {"file": str(books.root / "password")}
    return signer_of(books.site)


def pdfsig(books, content):
    (books.root / "signed.pdf").write_bytes(content)
    return subprocess.run(["pdfsig", "-nocert", books.root / "signed.pdf"], capture_output=True, text=True).stdout


def test_without_a_key_nothing_is_added(books, pdf):
    assert signer_of(books.site)(pdf) == pdf


@needs_pdfsig
@pytest.mark.parametrize("kind", ["rsa", "ec"])
def test_the_signature_is_valid_until_a_byte_is_altered(books, pdf, kind, monkeypatch):
    key = rsa.generate_private_key(65537, 2048) if kind == "rsa" else ec.generate_private_key(ec.SECP384R1())
    certify(books.root, "own", key, password=PASSWORD)
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("signing must not use the network"))
    sign = signer(books, PASSWORD, **PAIR)
    for signed in (sign(pdf), sign(pdf)):
        assert signed.startswith(pdf)
        verdict = pdfsig(books, signed)
        for line in ("Signature is Valid", "Total document signed", "ETSI.CAdES.detached", "Common Name: own"):
            assert line in verdict
    assert "Digest Mismatch" in pdfsig(books, signed.replace(b"1200.00", b"1300.00"))


@needs_pdfsig
def test_a_pkcs12_file_signs_and_the_chain_is_embedded(books, pdf):
    key, certificate = certify(books.root, "own")
    _, authority = certify(books.root, "authority")
    bundle = pkcs12.serialize_key_and_certificates(b"x", key, certificate, [], BestAvailableEncryption(b"secret"))
    (books.root / "own.p12").write_bytes(bundle)
    signed = signer(books, "secret", pkcs12="own.p12", chain="authority.crt")(pdf)
    assert "Signature is Valid" in pdfsig(books, signed)
    assert authority.public_bytes(Encoding.DER).hex().encode() in signed.lower()
    with pytest.raises(BadInput, match="the password is wrong"):
        signer(books, "other", pkcs12="own.p12")


@pytest.mark.parametrize(
    ("made", "given", "cause"),
    [
        ({}, {"key": "absent.key"}, "absent.key cannot be read: No such file"),
        ({}, {"key": "own.crt"}, "holds no RSA or EC private key"),
        ({}, {"certificate": "own.key"}, "holds no RSA or EC certificate"),
        ({}, {"key": "other.key"}, "does not belong to the certificate"),
        ({"password": PASSWORD}, {}, "is encrypted; give its 'password'"),
        ({"password": PASSWORD}, {"password": "hunter2"}, "the password does not open"),
        ({"days": (-30, -1)}, {}, "expired on"),
        ({"days": (1, 30)}, {}, "is not valid before"),
    ],
)
def test_a_key_that_cannot_sign_is_refused_at_once(books, made, given, cause):
    certify(books.root, "own", **made)
    certify(books.root, "other")
    with pytest.raises(BadInput, match=cause) as refusal:
        signer(books, **PAIR | given)
    assert "hunter2" not in str(refusal.value)
