"""Where alarms are sent: the `webhook` and `notify` of the site file's `alarms`."""

from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import PlainValidator, ValidationInfo

from ..base import Duration, Model, Secret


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
