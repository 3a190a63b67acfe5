"""Where alarms are sent: the `webhook` and `notify` of the site file's `alarms`."""

from typing import Annotated, Any
from urllib.parse import parse_qs, urlsplit

from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from ..base import Delay, Duration, Model, Secret
from .priority import Priority

_KEYLESS_SERVICES = ("mailto", "mailtos", "json", "jsons", "xml", "xmls", "form", "forms")
_KEYLESS_OPTIONS = {"from", "to", "cc", "bcc", "reply", "name", "smtp", "mode", "format", "verify", "cto", "rto"}


def web_address(url: str) -> str:
    """Raises ValueError, which never repeats the address."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or " " in url or not url.isprintable() or not url.isascii():
        raise ValueError("should be an address such as https://example.org/hook, with no spaces or non-Latin letters")
    if "@" in parts.netloc:
        raise ValueError("the address may hold no login; use 'token'")
    return url


def _address(written: Any, info: ValidationInfo) -> str | Secret:
    if isinstance(written, dict):
        return Secret.model_validate(written, context=info.context)
    if "?" in str(written):
        raise ValueError("an address with '?' may hold a key; write {env: VARIABLE} or {file: PATH}")
    return web_address(str(written))


class Webhook(Model):
    url: Annotated[str | Secret, PlainValidator(_address, json_schema_input_type=str | Secret)]
    """Where to post. If the address holds a key, write where it is kept: {env: VARIABLE} or {file: PATH}."""
    token: Secret | None = None
    """Where a token is kept, to be sent as `Authorization: Bearer`."""
    timeout: Duration = 10.0

    @classmethod
    def expand(cls, written: Any) -> Any:
        if isinstance(written, str):  # the usual message would repeat it, key and all
            raise ValueError("the address does not go here; write it under 'url'")
        return written


def _holds_no_key(url: str) -> bool:
    """Most of Apprise's services have their key where others have a host, so only a few can be told to be harmless."""
    try:
        parts = urlsplit(url)
    except ValueError:
        return False
    options = parse_qs(parts.query, keep_blank_values=True)
    return parts.scheme in _KEYLESS_SERVICES and parts.password is None and options.keys() <= _KEYLESS_OPTIONS


def _notice_address(written: Any, info: ValidationInfo) -> str | Secret:
    if isinstance(written, dict):
        return Secret.model_validate(written, context=info.context)
    if not isinstance(written, str) or not _holds_no_key(written):
        raise ValueError("this address may hold a key or a password; write {env: VARIABLE} or {file: PATH}")
    return written


class Notice(Model):
    url: Annotated[str | Secret, PlainValidator(_notice_address, json_schema_input_type=str | Secret)]
    """Where an address of Apprise is kept: {env: VARIABLE} or {file: PATH}. One with no key may stand here itself."""
    priority: Priority = "low"
    """The least priority that is sent."""
    unacknowledged_for: Delay = 0.0
    """Send an alarm only if nobody has acknowledged or shelved it within this time."""

    @classmethod
    def expand(cls, written: Any) -> Any:
        if isinstance(written, str):  # the usual message would repeat it, key and all
            raise ValueError("the address does not go here; write '- url: {env: VARIABLE}'")
        return written


def _listed(written: Any) -> Any:
    if not isinstance(written, list | tuple):  # the usual message would repeat an address
        raise ValueError("should be a list, with lines such as '- url: {env: VARIABLE}'")
    return written


Notices = Annotated[tuple[Notice, ...], BeforeValidator(_listed)]
