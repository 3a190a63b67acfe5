"""What a site answers, checked before anything rests on it."""

import re
from datetime import datetime
from typing import Annotated, Any, TypeVar

import orjson
from pydantic import AfterValidator, BaseModel, ConfigDict

from ...calc.messages import Message
from ...config.services.priority import Priority
from .link import Answer, Trouble, nonsense

_INSTANT = re.compile(r"(19|2[0-9])[0-9-]{8}T[0-9:]{8}(\.[0-9]+)?(Z|[-+][0-9]{2}:[0-9]{2})")


def _instant(text: str) -> str:
    """Sites may be in any time zone, so a time without its offset says nothing."""
    if not _INSTANT.fullmatch(text):
        raise ValueError("not a time with an offset")
    datetime.fromisoformat(text)
    return text


Instant = Annotated[str, AfterValidator(_instant)]


class _Shape(BaseModel):
    model_config = ConfigDict(strict=True, extra="ignore")


class _Comment(_Shape):
    time: Instant
    user: str
    text: str


class _Value(_Shape):
    raised: float | None = None
    present: float | None = None
    unit: str | None = None


class SiteAlarm(_Shape):
    """The defaults are for the alarms in `live`, which is all that a site without the route `alarms` has."""

    name: str
    priority: Priority = "medium"
    active: bool = True
    text: str
    since: Instant
    acknowledged_by: str | None = None
    shelved_until: Instant | None = None
    suppressed_by: str | None = None
    kind: str = ""
    subject: str = ""
    cleared: Instant | None = None
    comments: list[_Comment] = []
    value: _Value | None = None


class AlarmList(_Shape):
    alarms: list[SiteAlarm]


class Session(_Shape):
    role: str | None


class Circuit(_Shape):
    """All its other keys are passed on as they are."""

    model_config = ConfigDict(extra="allow")

    state: str
    power_kw: float | None = None
    power_u95_kw: float | None = None


class Live(_Shape):
    time: Instant
    simulated: bool = False
    stalled: str | None
    circuits: dict[str, Circuit]
    nodes: dict[str, Any]
    alarms: list[SiteAlarm]


Shape = TypeVar("Shape", bound=BaseModel)


def checked(answer: Answer, shape: type[Shape]) -> Shape:
    """Raises Trouble."""
    if answer.status != 200:
        raise Trouble(status_cause(answer), len(answer.body))
    try:
        # This parser refuses what could not be written again, such as NaN and half a surrogate pair.
        return shape.model_validate(orjson.loads(answer.body))
    except ValueError:
        raise Trouble(nonsense(), len(answer.body)) from None


def status_cause(answer: Answer) -> Message:
    if answer.status == 403:
        return Message("fleet.forbidden", "it lets no other machine read; give it 'users' or a 'password' under 'web'")
    if answer.status >= 500:
        return Message("fleet.status", "it answers with the error HTTP {status}", status=answer.status)
    return nonsense()


def error_text(answer: Answer) -> str | None:
    """What the site has said against a request."""
    try:
        said = orjson.loads(answer.body)["error"]
    except (ValueError, LookupError, TypeError):
        return None
    return said if isinstance(said, str) else None
