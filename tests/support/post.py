"""Keys and certificates, and a real mail server on loopback."""

import ipaddress
import ssl
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from support.machine import free_port

PASSWORD = "correct horse"


def certify(folder, name, key=None, days=(-4000, 4000), password=None):
    """Write NAME.key and a self-signed NAME.crt, which also serves a server at 127.0.0.1."""
    key = key or ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    start, end = (datetime.now(UTC) + timedelta(days=day) for day in days)
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), x509.random_serial_number(), start, end)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]), False)
        .sign(key, hashes.SHA256())
    )
    lock = serialization.BestAvailableEncryption(password.encode()) if password else serialization.NoEncryption()
    pem = serialization.Encoding.PEM
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, lock))
    (folder / f"{name}.crt").write_bytes(certificate.public_bytes(pem))
    return key, certificate


class MailServer:
    """It demands encryption and a login. `on` maps a step to a function that may return the answer to give."""

    def __init__(self, folder, security="starttls", password=PASSWORD):
        certify(folder, "server")
        (folder / "smtp-password").write_text(password, encoding="utf-8")
        self._password = password
        self._tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self._tls.load_cert_chain(folder / "server.crt", folder / "server.key")
        self.on = {}
        self.refused = set()
        self.mails = []
        self.recipients = []
        self.settings = {
            "host": "127.0.0.1",
            "port": free_port(),
            "security": security,
            "user": "heat",
            "password": {"file": str(folder / "smtp-password")},
            "sender": "billing@supplier.example",
            "ca_file": str(folder / "server.crt"),
        }

    @contextmanager
    def running(self):
        if self.settings["security"] == "tls":
            options = {"ssl_context": self._tls, "auth_require_tls": False}
        else:
            options = {"tls_context": self._tls, "require_starttls": True, "auth_required": True}
        controller = Controller(self, "127.0.0.1", self.settings["port"], authenticator=self._check, **options)
        controller.start()
        try:
            yield self
        finally:
            controller.stop()

    def _check(self, server, session, envelope, mechanism, login):
        return AuthResult(success=(login.login, login.password) == (b"heat", self._password.encode()), handled=False)

    def _step(self, step, server):
        return self.on[step](server) if step in self.on else None

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refused:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return self._step("recipient", server) or "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if answer := self._step("dot", server):
            return answer
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        self.recipients.append(envelope.rcpt_tos)
        return "250 OK"
