"""What a request asks for, checked. Every mistake is a BadInput that says what would be right."""

import re
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

import orjson
from aiohttp import web

from ...config.base import suggest
from ...config.catalogues import languages
from ..calendar import DAY_MS, HOUR_MS, By, Calendar, parse_time
from ..errors import BadInput, Failure

Word = TypeVar("Word", bound=str)
LANGUAGES = languages()
SHORTEST_MS: dict[By, int] = {"hour": HOUR_MS, "day": DAY_MS, "month": 28 * DAY_MS}
_MOST_NAMES = 100


class Refused(Failure):
    """A request that is turned down with a status of its own."""

    def __init__(self, status: int, text: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(text)
        self.http_status = status
        self.headers = headers or {}


async def json_body(request: web.Request, *keys: str) -> dict[str, Any]:
    """The JSON object that a request has brought. It may have no other keys than these."""
    try:
        body = orjson.loads(await request.read())
    except orjson.JSONDecodeError:
        body = None
    if not isinstance(body, dict):
        raise BadInput(f"the body should be a JSON object in UTF-8, with keys out of: {', '.join(keys)}")
    _check_keys(body, keys)
    return body


def _check_keys(given: Iterable[str], keys: Collection[str]) -> None:
    for key in given:
        if key not in keys:
            raise BadInput(f"{key!r} is not known here" + (f"; {suggest(key, keys)}" if keys else ""))


def check_size(amount: int, most: int, what: str) -> None:
    if amount > most:
        raise BadInput(f"this asks for {amount} {what}, and the limit is {most}; ask for less at a time")


class Query:
    def __init__(self, request: web.Request, *keys: str) -> None:
        """A misspelt key is refused: passed over, it would bring figures for something that was not asked for."""
        self._given = request.query
        _check_keys(self._given, keys)

    def all(self, key: str) -> list[str]:
        if len(values := list(dict.fromkeys(self._given.getall(key, [])))) > _MOST_NAMES:
            raise BadInput(f"{key!r} may be given at most {_MOST_NAMES} times")
        return values

    def one(self, key: str) -> str | None:
        if len(values := self.all(key)) > 1:
            raise BadInput(f"{key!r} may be given only once")
        return values[0] if values else None

    def names(self, key: str, known: Collection[str]) -> list[str]:
        for name in (names := self.all(key)):
            if name not in known:
                raise BadInput(f"there is no {key} {name!r}; {suggest(name, known)}")
        return names

    def word(self, key: str, words: Iterable[Word], default: Word) -> Word:
        given = self.one(key) or default
        known = list(words)
        for word in known:
            if word == given:
                return word
        raise BadInput(f"{key} {given!r} is not known; {suggest(given, known)}")

    def number(self, key: str, least: int, most: int, default: int) -> int:
        if (given := self.one(key)) is None:
            return default
        if not re.fullmatch(r"[0-9]{1,18}", given) or not least <= int(given) <= most:
            raise BadInput(f"{key} should be a whole number from {least} to {most}, not {given!r}")
        return int(given)

    def time(self, key: str, calendar: Calendar) -> int | None:
        if not (given := self.one(key)):
            return None
        # An address turns an offset's plus into a space.
        return parse_time(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:\d\d)$", r"\1+\2", given), key, calendar)

    def period(self, calendar: Calendar, now: int, usual_ms: int) -> tuple[int, int]:
        """`to` is the present if left out, and `from` the usual length before it."""
        stop = self.time("to", calendar) or now
        start = self.time("from", calendar) or stop - usual_ms
        if stop <= start:
            raise BadInput(f"to, {calendar.text(stop)}, should be later than from, {calendar.text(start)}")
        if start > now:
            raise BadInput(f"the period's start, {calendar.text(start)}, has not come yet")
        return start, stop
