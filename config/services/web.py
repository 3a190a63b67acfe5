"""The `web` section of the site file."""

import ipaddress
from collections.abc import Iterator

from ..base import Context, FilePath, Mistake, Model, Port, Secret, Text


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach an address."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Tls(Model):
    certificate: FilePath
    """A PEM file with the server's certificate, and after it any intermediate ones."""
    key: FilePath
    """A PEM file with its private key, not encrypted."""


class Web(Model):
    """The built-in page and its API."""

    host: Text = "127.0.0.1"
    """The address to listen on; 0.0.0.0 is every IPv4 address of this machine."""
    port: Port = 8080
    password: Secret | None = None
    """Where the password is kept. It goes with any user name."""
    public: bool = False
    """Let anyone who can reach this address read the page and the API, without a password."""
    tls: Tls | None = None
    """Serve HTTPS in place of HTTP."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.password is not None and self.public:
            yield "public", "means that no password is asked for; give either this or 'password'"
        elif self.password is None and not self.public and not is_loopback(self.host):
            wanted = "add 'password: {env: VARIABLE}', or 'public: true' to let anyone there read the page"
            yield "host", f"other machines can reach {self.host!r}; {wanted}"
