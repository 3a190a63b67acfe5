"""The `influxdb` section of the site file."""

from collections.abc import Iterator
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator

from ..base import Context, Duration, Mistake, Model, Name, Secret


def _url(url: str) -> str:
    # No message repeats the address: it may hold a password.
    if "@" in url or "?" in url:
        raise ValueError("the address may hold no login and no '?'; use 'user' and 'password', or 'token'")
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.fragment
    except ValueError:
        valid = False
    if not valid or " " in url or not url.isprintable():
        raise ValueError("should be an address such as http://localhost:8086")
    if parts.path.rstrip("/").endswith("/write"):
        raise ValueError("give the server's address without /write or /api/v2/write")
    return url.rstrip("/")


class InfluxDB(Model):
    """Where results are forwarded: a database of InfluxDB 1.x, or a bucket of 2.x or 3."""

    url: Annotated[str, AfterValidator(_url)]
    """The server, such as http://localhost:8086."""
    database: Name | None = None
    """1.x: the database, which must exist."""
    retention_policy: Name | None = None
    """1.x: a retention policy other than the database's default."""
    user: Name | None = None
    """1.x: the user who may write."""
    password: Secret | None = None
    """1.x: where that user's password is kept."""
    org: Name | None = None
    """2.x and 3: the organisation (3 accepts any)."""
    bucket: Name | None = None
    """2.x and 3: the bucket, which 3 calls a database."""
    token: Secret | None = None
    """2.x and 3: where the token is kept."""
    timeout: Duration = 10.0
    """How long to wait for the server's answer."""
    every: Duration | None = None
    """Write live points this far apart, in place of one per cycle."""
    compress: bool | None = None
    """Whether writes are compressed with gzip. Without this key they are, unless the server is on this machine."""

    @property
    def is_compressed(self) -> bool:
        if self.compress is not None:
            return self.compress
        host = urlsplit(self.url).hostname or ""
        try:
            return not ip_address(host).is_loopback
        except ValueError:
            return host != "localhost"

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if (self.database is None) == (self.bucket is None):
            yield "", "give either 'database' (InfluxDB 1.x), or 'org' and 'bucket' (2.x and 3)"
        elif self.database is not None:
            for key in ("org", "token"):
                if getattr(self, key) is not None:
                    yield key, "goes with 'bucket' (InfluxDB 2.x and 3), not with 'database'"
            if (self.user is None) != (self.password is None):
                yield "user" if self.user else "password", "give both 'user' and 'password', or neither"
        else:
            if self.org is None:
                yield "bucket", "needs 'org' beside it (InfluxDB 3 accepts any)"
            for key in ("retention_policy", "user", "password"):
                if getattr(self, key) is not None:
                    yield key, "goes with 'database' (InfluxDB 1.x), not with 'bucket'"
