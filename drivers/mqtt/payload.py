"""From the bytes of a message to the numbers and times of its signals. No payload makes this raise."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from ...calc.messages import Message
from ...config.protocols import Address
from ..polling import LARGEST, number_in_text

MOST_BYTES = 256 * 1024
_LEAST_EPOCH_MS = 1e11
"""As seconds this would be the year 5138, and as milliseconds it is 1973."""
_MOST_EPOCH_MS = 1e14
_WORDS_FOR_NOTHING = ("", "nan", "null", "none", "unavailable", "unknown")
_INDEX = re.compile(r"(?:\[([0-9]{1,9})\]|([0-9]{1,9}))(?=$|[.\[])")
_KEY_END = re.compile(r"[.\[]|$")
_ABSENT = object()

_TOO_LONG = Message("mqtt.too_long", "the message is longer than {kilobytes} kB", kilobytes=MOST_BYTES // 1024)
_NO_TEXT = Message("mqtt.no_text", "the message is not text in UTF-8")
_NO_JSON = Message("mqtt.no_json", "the message is not JSON, or is nested too deeply")
_NEEDS_KEY = Message("mqtt.needs_key", "the message is not a bare number; if it is JSON, choose a value with 'key'")


class Found(NamedTuple):
    place: int
    value: float
    stamp: int | None = None
    problem: str | None = None


class _Unreadable(Exception):
    """The argument is a Message for the user. It quotes nothing, so it stays the same while the fault does."""


class TopicReader:
    """Reads the messages of one topic. Its work does not grow with the number of meters that share the topic."""

    def __init__(self, signals: Mapping[int, Address]) -> None:
        """`signals` are given by their places."""
        self._signals = signals
        self._bare = [place for place, signal in signals.items() if signal.key is None]
        self._chosen: dict[tuple[str, ...], dict[tuple[str | None, ...], list[int]]] = {}
        """The places of the other signals, by the paths of their `match` and then by its values."""
        for place, signal in signals.items():
            if signal.key is not None:
                wanted = signal.match or {}
                self._chosen.setdefault(tuple(wanted), {}).setdefault(tuple(wanted.values()), []).append(place)

    def read(self, payload: bytes) -> Iterator[Found]:
        """A message that cannot be read says nothing of a signal with `match`, since it may be another meter's."""
        unchosen = self._chosen.get((), {}).get((), [])
        try:
            text = _text(payload)
        except _Unreadable as error:
            yield from (Found(place, math.nan, problem=str(error)) for place in (*self._bare, *unchosen))
            return
        yield from (self._bare_number(place, text) for place in self._bare)
        if not self._chosen:
            return
        try:
            document = json.loads(text)
        except (ValueError, RecursionError):
            yield from (Found(place, math.nan, problem=_NO_JSON) for place in unchosen)
            return
        for paths, by_values in self._chosen.items():
            values = tuple(_as_label(_at(document, path)) for path in paths)
            yield from (self._keyed_number(place, document) for place in by_values.get(values, ()))

    def _bare_number(self, place: int, text: str) -> Found:
        is_quoted = len(text) > 1 and text[0] == text[-1] == '"'
        number = _number(text[1:-1] if is_quoted else text)
        if number is None:
            return Found(place, math.nan, problem=_NEEDS_KEY)
        return Found(place, _scaled(number, self._signals[place]))

    def _keyed_number(self, place: int, document: object) -> Found:
        signal = self._signals[place]
        stamp = None
        try:
            if signal.time_key:
                stamp = _stamp(_required(document, signal.time_key), signal.time_key)
            number = _number(_required(document, signal.key or ""))
        except _Unreadable as error:
            return Found(place, math.nan, stamp, str(error))
        if number is None:
            problem = Message("mqtt.no_number", "'{key}' is not plainly a number", key=signal.key)
            return Found(place, math.nan, stamp, problem)
        return Found(place, _scaled(number, signal), stamp)


def _text(payload: bytes) -> str:
    if len(payload) > MOST_BYTES:
        raise _Unreadable(_TOO_LONG)
    try:
        # Firmware in C often sends the zero that ends its string.
        return payload.decode("utf-8-sig").rstrip("\0").strip()
    except UnicodeError:
        raise _Unreadable(_NO_TEXT) from None


def _required(document: object, path: str) -> object:
    value = _at(document, path)
    if value is _ABSENT:
        raise _Unreadable(Message("mqtt.no_key", "the message has no '{key}'", key=path))
    return value


def _at(value: object, path: str) -> object:
    """What lies at a path. A key may itself hold dots or brackets, so the longest that leads anywhere is taken."""
    if not path:
        return value
    if isinstance(value, dict):
        if path in value:
            return value[path]
        for end in reversed([match.start() for match in _KEY_END.finditer(path)]):
            if path[:end] in value and (inner := _at(value[path[:end]], path[end:].removeprefix("."))) is not _ABSENT:
                return inner
    elif isinstance(value, list) and (match := _INDEX.match(path)):
        index = int(match[1] or match[2])
        if index < len(value):
            return _at(value[index], path[match.end() :].removeprefix("."))
    return _ABSENT


def _as_label(value: object) -> str | None:
    """A field's value, as `match` would state it."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, str | int | float) else None


def _number(value: object) -> float | None:
    """NaN if the sender says that it has no value, and None if this is no number at all."""
    if isinstance(value, str):
        return math.nan if value.strip().lower() in _WORDS_FOR_NOTHING else number_in_text(value.strip())
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return math.nan if value is None else None


def _scaled(number: float, signal: Address) -> float:
    if not abs(number) <= LARGEST or number in signal.no_value:
        return math.nan
    return number * signal.scale + signal.offset


def _stamp(written: object, key: str) -> int:
    """In milliseconds since 1970."""
    number = _number(written)
    if number is not None and 0 <= number < _MOST_EPOCH_MS:
        return round(number if number >= _LEAST_EPOCH_MS else 1000 * number)
    if isinstance(written, str):
        with suppress(ValueError, OverflowError):
            time = datetime.fromisoformat(written.strip().upper())
            if time.tzinfo is not None and 0 <= 1000 * time.timestamp() < _MOST_EPOCH_MS:
                return round(1000 * time.timestamp())
    raise _Unreadable(
        Message(
            "mqtt.no_time",
            "'{key}' is neither a time with its offset, such as 2026-01-15T08:30:00Z, nor seconds since 1970",
            key=key,
        )
    )
