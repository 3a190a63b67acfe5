"""The `web` section of the site file."""

import ipaddress
from collections.abc import Iterator
from typing import Literal

from ..base import Context, FilePath, Mistake, Model, Name, Port, Secret, Text

Role = Literal["viewer", "operator"]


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


class User(Model):
    password: Secret
    """Where the password is kept, or the hash that 'heatledger password' makes of it."""
    role: Role = "viewer"
    """A viewer reads. An operator also acknowledges, shelves and comments on alarms."""


class Web(Model):
    """The built-in page and its API."""

    host: Text = "127.0.0.1"
    """The address to listen on; 0.0.0.0 is every IPv4 address of this machine."""
    port: Port = 8080
    password: Secret | None = None
    """Where the password is kept. It goes with any user name, and only lets one read."""
    users: dict[Name, User] = {}  # noqa: RUF012
    """Who may log in, by name."""
    public: bool = False
    """Let anyone who can reach this address read the page and the API, without a password."""
    tls: Tls | None = None
    """Serve HTTPS in place of HTTP."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.password is not None and self.public:
            yield "public", "means that no password is asked for; give either this or 'password'"
        elif self.password is None and not self.users and not self.public and not is_loopback(self.host):
            wanted = "add 'users' or 'password: {env: VARIABLE}', or 'public: true' to let anyone there read the page"
            yield "host", f"other machines can reach {self.host!r}; {wanted}"
        for name in self.users:
            if ":" in name:
                yield ("users", name), "a user's name may not hold a colon, which ends the name in a script's login"
