"""Keeping messages in an event's details, which are stored as JSON.

A message stays under its own key as English text. Its code and values stand under the same key in `messages`.
"""

from collections.abc import Mapping
from typing import Any

from ...calc.messages import Message

_MESSAGES = "messages"


def as_details(values: Mapping[str, Any]) -> dict[str, Any]:
    messages = {
        name: {"code": value.code, "values": as_details(value.values)}
        for name, value in values.items()
        if isinstance(value, Message)
    }
    return {**values, _MESSAGES: messages} if messages else dict(values)


def values_of(details: Mapping[str, Any]) -> dict[str, Any]:
    """Undoes `as_details`."""
    values = {name: value for name, value in details.items() if name != _MESSAGES}
    for name, stored in details.get(_MESSAGES, {}).items():
        values[name] = Message.worded(values[name], stored["code"], values_of(stored["values"]))
    return values
