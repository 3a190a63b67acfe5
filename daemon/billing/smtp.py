"""Talking to the mail server, in steps, so that the ledger can be told just before a mail takes effect."""

import base64
import re
import smtplib
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ...config.services.billing import Smtp

_LOCAL_PART = re.compile(r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~.-]+")
_DOMAIN = re.compile(r"[A-Za-z0-9_-]+(\.[A-Za-z0-9_-]+)*")


class MailError(Exception):
    """Its text says why a mail did not go."""


class Refused(MailError):
    """The server has answered no, so it has certainly not taken the mail."""


class Unreachable(MailError):
    """No session could be begun, so other mails would fare no better."""


def on_the_wire(address: str) -> str:
    """An address as every server takes it, in ASCII. Raises Refused."""
    local, _, domain = address.rpartition("@")
    with suppress(UnicodeError):
        domain = domain.encode("idna").decode()
    if not _LOCAL_PART.fullmatch(local) or "=?" in local or not _DOMAIN.fullmatch(domain):
        raise Refused(f"{address!r} cannot be used; look for a stray sign, or a letter before the @ that is not Latin")
    return f"{local}@{domain}"


def _answer(code: int, text: bytes | str) -> str:
    said = text.decode(errors="replace") if isinstance(text, bytes) else text
    return f"{code} {' '.join(''.join(c if c.isprintable() else ' ' for c in said).split())}"[:300]


def _cause(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}); check 'host' and 'ca_file'"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}); check 'port' and 'security'"
    if isinstance(error, smtplib.SMTPResponseException):
        return _answer(error.smtp_code, error.smtp_error)
    return error.strerror or str(error)


class Session:
    """One connection, for one mail. Each step raises MailError."""

    def __init__(self, client: smtplib.SMTP) -> None:
        self._client = client

    def begin(self, sender: str) -> None:
        self._ask(f"MAIL FROM:<{on_the_wire(sender)}>\r\n".encode(), f"the sender {sender}")

    def add_recipient(self, address: str) -> None:
        self._ask(f"RCPT TO:<{on_the_wire(address)}>\r\n".encode(), "the address")

    def transfer(self, message: bytes) -> None:
        """Send all but the final dot. Without it, the server throws the mail away when the connection ends."""
        self._ask(b"DATA\r\n", "the mail", wanted=3)
        with self._talking():
            self._client.send(re.sub(rb"(?m)^\.", b"..", message.removesuffix(b"\r\n")) + b"\r\n")

    def finish(self) -> None:
        """Send the final dot. After any error but Refused, nobody knows whether the server took the mail."""
        self._ask(b".\r\n", "the mail")

    def _ask(self, line: bytes, about: str, wanted: int = 2) -> None:
        with self._talking():
            self._client.send(line)
            code, text = self._client.getreply()
        if 400 <= code < 600:
            raise Refused(f"the mail server refused {about}: {_answer(code, text)}")
        if code // 100 != wanted:
            raise MailError(f"the mail server's answer makes no sense: {_answer(code, text)}")

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise MailError(f"the connection to the mail server broke: {_cause(error)}") from None


@contextmanager
def session(smtp: Smtp) -> Iterator[Session]:
    """Connect, encrypt and log in, or raise Unreachable. It never falls back to a connection in the clear."""
    host, port = smtp.address
    client: smtplib.SMTP | None = None
    try:
        try:
            if smtp.security == "tls":
                client = smtplib.SMTP_SSL(host, port, timeout=smtp.timeout, context=_trust(smtp))
            client = client or smtplib.SMTP(host, port, timeout=smtp.timeout)
            if smtp.security == "starttls":
                client.starttls(context=_trust(smtp))
            client.ehlo_or_helo_if_needed()
            _log_in(client, smtp)
        except OSError as error:
            raise Unreachable(f"the mail server {host}:{port} cannot be used: {_cause(error)}") from None
        yield Session(client)
        with suppress(OSError):
            client.quit()
    finally:
        # After an error there is no QUIT, since it might be taken for a line of the mail.
        if client:
            client.close()


def _trust(smtp: Smtp) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=smtp.ca_file)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise Unreachable(f"billing.smtp.ca_file: {smtp.ca_file} cannot be used: {cause}") from None


def _log_in(client: smtplib.SMTP, smtp: Smtp) -> None:
    if smtp.user is None or smtp.password is None:
        return
    try:
        password = smtp.password.reveal()
    except ValueError as error:
        raise Unreachable(f"billing.smtp.password: {error}") from None
    try:
        if (smtp.user + password).isascii():
            code, _ = client.login(smtp.user, password)
        else:  # smtplib logs in only in ASCII, while RFC 4616 allows UTF-8
            code, _ = client.docmd("AUTH PLAIN", base64.b64encode(f"\0{smtp.user}\0{password}".encode()).decode())
    except smtplib.SMTPAuthenticationError as refusal:
        code = refusal.smtp_code
    if code != 235:
        # The server's words are left out, since they might repeat the password.
        raise Unreachable(f"the mail server refused the login of {smtp.user} ({code}); check 'user' and 'password'")
