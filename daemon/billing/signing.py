"""Signing a statement's PDF, as PAdES B-B. Nothing here reaches the network."""

import io
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, pkcs12

from ...config.services.billing import Signing
from ...config.site import Site
from ..errors import BadInput

_PEM = b"-----BEGIN"


def signer_of(site: Site) -> Callable[[bytes], bytes]:
    """A function that signs a PDF, or returns it as it is if the site has no key.

    The signature is appended, so the unsigned bytes stay the beginning of the file. A key that cannot sign raises
    BadInput here, before anything has been issued.
    """
    signing = site.billing.signing
    if signing is None:
        return lambda pdf: pdf
    key, certificate, chain = _load(signing)
    source = signing.pkcs12 or signing.certificate
    if not isinstance(key, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey):
        raise _mistake(f"the key in {signing.pkcs12 or signing.key} is neither RSA nor EC, which PDF readers need")
    if key.public_key() != certificate.public_key():
        raise _mistake(f"the key in {signing.pkcs12 or signing.key} does not belong to the certificate in {source}")
    now = datetime.now(UTC)
    if now > (end := certificate.not_valid_after_utc):
        raise _mistake(f"the certificate in {source} expired on {end:%Y-%m-%d %H:%M} UTC; have it renewed")
    if now < (start := certificate.not_valid_before_utc):
        raise _mistake(f"the certificate in {source} is not valid before {start:%Y-%m-%d %H:%M} UTC")
    if signing.chain:
        chain += _certificates(signing.chain)
    return _pades(key, certificate, chain)


def _mistake(cause: str) -> BadInput:
    return BadInput(f"billing.signing: {cause}")


def _load(signing: Signing) -> tuple[PrivateKeyTypes, x509.Certificate, list[x509.Certificate]]:
    """The key, its certificate, and any other certificates that came in the same file."""
    try:
        password = signing.password.reveal().encode() if signing.password else None
    except ValueError as error:
        raise _mistake(f"there is no password: {error}") from None
    if signing.pkcs12:
        return _bundle(signing.pkcs12, password)
    assert signing.key and signing.certificate
    key = _key(signing.key, password)
    certificates = _certificates(signing.certificate)
    # Authorities hand out the whole chain in one file, in either order.
    own = next((each for each in certificates if each.public_key() == key.public_key()), certificates[0])
    return key, own, [each for each in certificates if each is not own]


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise _mistake(f"{path} cannot be read: {error.strerror}") from None


def _key(path: Path, password: bytes | None) -> PrivateKeyTypes:
    content = _read(path)
    load = serialization.load_pem_private_key if _PEM in content else serialization.load_der_private_key
    try:
        return load(content, None)
    except (ValueError, UnsupportedAlgorithm):
        raise _mistake(f"{path} holds no RSA or EC private key as PEM or DER") from None
    except TypeError:  # the library's way to say that the key is encrypted
        if password is None:
            raise _mistake(f"the key in {path} is encrypted; give its 'password'") from None
    try:
        return load(content, password)
    except (ValueError, UnsupportedAlgorithm):
        raise _mistake(f"the password does not open the key in {path}") from None


def _certificates(path: Path) -> list[x509.Certificate]:
    content = _read(path)
    try:
        found = (
            x509.load_pem_x509_certificates(content) if _PEM in content else [x509.load_der_x509_certificate(content)]
        )
        for certificate in found:
            certificate.public_key()
    except (ValueError, UnsupportedAlgorithm):
        raise _mistake(f"{path} holds no RSA or EC certificate as PEM or DER") from None
    return found


def _bundle(path: Path, password: bytes | None) -> tuple[PrivateKeyTypes, x509.Certificate, list[x509.Certificate]]:
    try:
        key, certificate, others = pkcs12.load_key_and_certificates(_read(path), password)
    except (ValueError, UnsupportedAlgorithm):
        cause = "the password is wrong" if password else "it needs a 'password'"
        raise _mistake(f"{path} cannot be opened: {cause}, or it is no PKCS#12 file") from None
    if key is None or certificate is None:
        raise _mistake(f"{path} should hold both a private key and its certificate")
    return key, certificate, others


def _pades(
    key: PrivateKeyTypes, certificate: x509.Certificate, chain: list[x509.Certificate]
) -> Callable[[bytes], bytes]:
    # pyHanko takes long to import, and most commands never sign.
    from asn1crypto.keys import PrivateKeyInfo
    from asn1crypto.x509 import Certificate
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
    from pyhanko.sign.fields import SigSeedSubFilter
    from pyhanko.sign.signers import PdfSignatureMetadata, SimpleSigner, sign_pdf
    from pyhanko_certvalidator.registry import SimpleCertificateStore

    own, *others = (Certificate.load(each.public_bytes(Encoding.DER)) for each in (certificate, *chain))
    signer = SimpleSigner(
        signing_cert=own,
        signing_key=PrivateKeyInfo.load(key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())),
        cert_registry=SimpleCertificateStore.from_certs(others),  # type: ignore[no-untyped-call]
    )
    metadata = PdfSignatureMetadata(field_name="Supplier", subfilter=SigSeedSubFilter.PADES)

    def sign(pdf: bytes) -> bytes:
        signed = io.BytesIO()
        sign_pdf(IncrementalPdfFileWriter(io.BytesIO(pdf)), metadata, signer, output=signed)
        return signed.getvalue()

    return sign
