"""The body of an operator's act on an alarm, checked. A site and a fleet take the same."""

from typing import Any, NamedTuple

import orjson

from ...config.base import suggest
from ...config.units import Kind, parse_quantity
from ..alarms.acts import LONGEST_SHELF_DAYS, Act, Verb
from ..calendar import DAY_MS
from ..errors import BadInput
from ..files import one_line

_LONGEST = {"name": 1000, "comment": 1000, "since": 100, "for": 100, "for_user": 200}
"""The keys of an act, and the most letters that each may have."""


class Asked(NamedTuple):
    act: Act
    since: str | None
    """When the alarm that the operator has seen was raised, as written."""


def body_of(sent: bytes) -> dict[str, Any]:
    body: Any
    try:
        body = orjson.loads(sent)
    except orjson.JSONDecodeError:
        body = None
    if not isinstance(body, dict):
        raise BadInput('the body should be JSON such as {"name": "device_offline:plc"}')
    return body


def asked_in(body: dict[str, Any], verb: Verb, user: str) -> Asked:
    texts = _texts(body, [key for key in _LONGEST if key != "for" or verb == "shelve"])
    if person := texts.get("for_user"):
        user = f"{one_line(person)} via {user}"
    if verb == "comment" and "comment" not in texts:
        raise BadInput("'comment' is missing or empty")
    shelf_ms = _shelf_ms(texts.get("for")) if verb == "shelve" else 0
    return Asked(Act(verb, texts["name"], user, texts.get("comment"), shelf_ms), texts.get("since"))


def _texts(body: dict[str, Any], keys: list[str]) -> dict[str, str]:
    """One that is null or blank is left out."""
    for key, text in body.items():
        if key not in keys:
            raise BadInput(f"{key!r} is not known here; {suggest(key, keys)}")
        if text is not None and not (isinstance(text, str) and len(text) <= _LONGEST[key]):
            raise BadInput(f"{key!r} should be a text of at most {_LONGEST[key]} letters")
    if not body.get("name"):
        raise BadInput("'name' is missing; it is the alarm's name, as GET alarms gives it")
    texts = {key: (text or "").strip() for key, text in body.items()}
    return {key: text for key, text in texts.items() if text} | {"name": body["name"]}


def _shelf_ms(written: str | None) -> int:
    if written is None:
        raise BadInput("'for' is missing; say how long to shelve the alarm, such as \"8 h\"")
    try:
        shelf_ms = 1000 * parse_quantity(written, Kind.TIME).si
    except ValueError as error:
        raise BadInput(f"for: {error}") from None
    if not 1000 <= shelf_ms <= LONGEST_SHELF_DAYS * DAY_MS:
        raise BadInput(f"'for' should be from 1 s to {LONGEST_SHELF_DAYS} days, not {written}")
    return round(shelf_ms)
