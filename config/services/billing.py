"""The `billing` section of the site file: when statements are issued, and how they are signed and sent."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import AfterValidator

from ..base import Context, Delay, Duration, FilePath, Mistake, Model, Name, Port, Secret
from ..plant.contract import Mailbox
from ..plant.signal import Date

ISSUING = "billing/issue"
MAILING = "billing/mail"
_DAY = 86400.0
_USUAL_PORTS = {"starttls": 587, "tls": 465, "none": 25}


def _host(host: str) -> str:
    # The message does not repeat it: an address that was pasted here may hold a password.
    if not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*", host):
        raise ValueError("should be only the server's name, such as mail.example.org; 'port' and 'user' are other keys")
    return host


class Signing(Model):
    """The key that signs statements: `key` and `certificate`, or one `pkcs12` file that holds both."""

    key: FilePath | None = None
    """The private key, RSA or EC, as PEM or DER."""
    certificate: FilePath | None = None
    """The key's certificate, as PEM or DER."""
    pkcs12: FilePath | None = None
    """A .p12 or .pfx file."""
    chain: FilePath | None = None
    """The certificates of the authorities above the key's own, to be put into each signature."""
    password: Secret | None = None
    """Where the password of `key` or `pkcs12` is kept."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.pkcs12 is not None:
            for key in ("key", "certificate"):
                if getattr(self, key) is not None:
                    yield key, "is already in the 'pkcs12' file; give one or the other"
        elif self.key is None or self.certificate is None:
            yield "", "give both 'key' and 'certificate', or a 'pkcs12' file"


class Smtp(Model):
    """The mail server through which customers get their statements."""

    host: Annotated[str, AfterValidator(_host)]
    port: Port | None = None
    """587 for starttls, 465 for tls and 25 for none, if left out."""
    security: Literal["starttls", "tls", "none"] = "starttls"
    user: Name | None = None
    password: Secret | None = None
    """Where that user's password is kept."""
    sender: Mailbox
    """The address that the mail comes from."""
    copy_to: Mailbox | None = None
    """An address that gets a blind copy of each mail."""
    ca_file: FilePath | None = None
    """The certificate of the authority that vouches for the server, if the system does not know it."""
    timeout: Duration = 60.0
    """How long to wait for each of the server's answers."""

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or _USUAL_PORTS[self.security]

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if (self.user is None) != (self.password is None):
            yield "user" if self.user else "password", "give both 'user' and 'password', or neither"
        if self.security == "none" and self.password is not None:
            yield "security", "the password would cross the network in the clear; use 'starttls' or 'tls'"
        if self.security == "none" and self.ca_file is not None:
            yield "ca_file", "has no use with 'security: none'"
        if self.timeout > 3600:
            yield "timeout", "should be at most 1 h"


class Billing(Model):
    folder: FilePath | None = None
    """If given, the daemon issues each month by itself, into this folder; relative to the site file."""
    after: Delay = _DAY
    """How long after a month's end the daemon issues it."""
    since: Date | None = None
    """The daemon issues no month that ends by this day's start."""
    decimal_comma: bool = False
    """For the CSV of all customers."""
    signing: Signing | None = None
    smtp: Smtp | None = None

    @property
    def chores(self) -> list[str]:
        """What the daemon has to do, by the names that events and alarms use. No export can have such a name."""
        return [name for name, wanted in ((ISSUING, self.folder), (MAILING, self.smtp)) if wanted]

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.after > 60 * _DAY:
            yield "after", "should be at most 60 days"
        if self.since and not 1971 <= self.since.year <= 2200:
            yield "since", "should lie between the years 1971 and 2200"
