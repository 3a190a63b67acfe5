"""What an answer of InfluxDB says about the points of a write. Its versions differ in both status and words."""

import re
import time
from email.utils import parsedate_to_datetime
from enum import Enum, auto
from typing import NamedTuple

import orjson

_LONGEST_PAUSE_S = 3600.0
"""A server that asks for more is asked again after this long, in case it has been mended."""


class Verdict(Enum):
    STORED = auto()
    TOO_OLD = auto()
    """Some points lie before the server's retention."""
    BAD_POINTS = auto()
    """Some points can never be stored."""
    TOO_LARGE = auto()
    AT_LIMIT = auto()
    """The points can be stored once a limit on series, tables or columns has been raised."""
    LATER = auto()


class _Sign(NamedTuple):
    statuses: tuple[int, ...]
    words: str
    verdict: Verdict


# The first that fits decides. A "partial write" alone decides nothing, since a full disk gives one too.
_SIGNS = (
    # This one quotes the line, whose names and text may hold any of the words below.
    _Sign((400,), r"unable to parse '", Verdict.BAD_POINTS),
    # Early 2.x answers 500 to every partial write.
    _Sign((400, 403, 422, 500), r"(beyond|outside)( of)?( the)? retention", Verdict.TOO_OLD),
    _Sign((400, 422, 500), r"limit exceeded|would exceed", Verdict.AT_LIMIT),
    _Sign(
        (400, 422, 500),
        r"unable to parse|(field type|schema) conflict|invalid (column type|tag key|field name|unicode)"
        r"|column type mismatch|is too long",
        Verdict.BAD_POINTS,
    ),
    # With the status 422, version 3 uses these words for a limit.
    _Sign(
        (400,),
        r"parsing failed|(parse|parsing)( for)? line protocol|line protocol (parse|parsing|error|occurred)",
        Verdict.BAD_POINTS,
    ),
    _Sign((413,), "", Verdict.TOO_LARGE),
    _Sign((204,), "", Verdict.STORED),
)


class Answer(NamedTuple):
    status: int
    reason: str = ""
    retry_after: float = 0.0
    """In seconds."""

    @property
    def verdict(self) -> Verdict:
        fitting = (sign for sign in _SIGNS if self.status in sign.statuses and re.search(sign.words, self.reason))
        return next((sign.verdict for sign in fitting), Verdict.LATER)

    @property
    def dropped(self) -> int | None:
        """How many points were refused, if the answer can be trusted to mean that all the others were stored."""
        if self.status not in (400, 422) or "unable to parse" in self.reason:
            return None
        found = re.search(r"partial write.* dropped=([1-9]\d*)", self.reason)
        return int(found[1]) if found else None


def reason_in(body: bytes | str | None) -> str:
    """What the server said: the message of a JSON answer, or plain text; nothing of a web page."""
    text = body.decode(errors="replace") if isinstance(body, bytes) else body or ""
    try:
        answer = orjson.loads(text)
        text = " ".join(str(answer[key]) for key in ("error", "message", "data") if answer.get(key))
    except (ValueError, AttributeError):
        pass
    return "" if text.lstrip().startswith("<") else " ".join(text.split())


def pause_in(retry_after: str | None) -> float:
    """The seconds that a `Retry-After` header asks for. It holds a whole number or a date (RFC 9110, 10.2.3)."""
    text = (retry_after or "").strip()
    try:
        seconds = float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_PAUSE_S)
