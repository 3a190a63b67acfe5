"""InfluxDB's line protocol."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import compress

import numpy as np
import orjson
from numpy.typing import NDArray

_NUMBER = b"\r"
"""Marks the place of a number. No name or quoted text can hold it."""
_BOOLEANS = bool | np.bool_
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_VALUES = re.compile(rb'(?<!\\)=("(\\.|[^"\\])*"|(\\.|[^, \\])*)')


@lru_cache(maxsize=1024)
def _escape(name: str, special: str = ", =") -> str:
    """Servers disagree on backslashes, and none has an escape for a line break.

    Such characters are replaced, because to refuse one name would hold up all the points behind it.
    """
    name = _CONTROLS.sub(" ", name).replace("\\", "/")
    for character in special:
        name = name.replace(character, "\\" + character)
    return name


def _prefix(measurement: str, tags: Mapping[str, str]) -> bytes:
    pairs = (f",{_escape(key)}={_escape(value)}" for key, value in sorted(tags.items()) if value)
    return f"{_escape(measurement, ', ')}{''.join(pairs)} ".encode()


@lru_cache(maxsize=256)
def _key(field: str) -> bytes:
    if field == "time":
        raise ValueError("InfluxDB silently drops a field named 'time'")
    return f"{_escape(field)}=".encode()


def _quoted(text: str) -> bytes:
    one_line = " ".join(text.splitlines())
    return ('"' + one_line.replace("\\", "\\\\").replace('"', '\\"') + '"').encode(errors="replace")


def line(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, float | str | bool | None], time_ms: int
) -> bytes:
    """One point. Every number becomes a float; None, NaN and infinity are left out. Empty if no field remains."""
    pairs = []
    for field, value in fields.items():
        if type(value) is float and math.isfinite(value):  # nearly all are
            pairs.append(b"%b%r" % (_key(field), value))
        elif isinstance(value, str):
            pairs.append(_key(field) + _quoted(value))
        elif isinstance(value, _BOOLEANS):
            pairs.append(_key(field) + (b"true" if value else b"false"))
        elif value is not None and math.isfinite(value):
            pairs.append(_key(field) + repr(float(value)).encode())
    return b"%b%b %d" % (_prefix(measurement, tags), b",".join(pairs), time_ms) if pairs else b""


def time_of(point: bytes) -> int:
    return int(point.rpartition(b" ")[2])


def shape_of(point: bytes) -> bytes:
    """Its measurement, and the keys of its tags and fields.

    >>> shape_of(b'node,site=a\\\\ b x=1.0,state="c=d, e" 7')
    b'node,site x,state'
    """
    return _VALUES.sub(b"", point).rpartition(b" ")[0]


def copy_of(point: bytes, measurement: str, time_ms: int) -> bytes:
    """A point that has tags, under another measurement and time."""
    return b"%b%b %d" % (measurement.encode(), point[point.index(b",") : point.rindex(b" ")], time_ms)


_Template = tuple[bytes, list[bytes]]
"""A line without its time: what comes before its first number, and what follows each number."""


class PointSeries:
    """Many series of one measurement with the same fields. For one thread at a time.

    From one sample to the next, hardly anything but the numbers changes. So all the rest is kept as a template.
    """

    def __init__(
        self,
        measurement: str,
        tags: Sequence[Mapping[str, str]],
        fields: Sequence[str],
        texts: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """`texts` gives the words that each text field can hold."""
        self._prefixes = [_prefix(measurement, one) for one in tags]
        self._numbers = [_key(field) + _NUMBER for field in fields]
        self._texts = [[_key(key) + _quoted(word) for word in words] for key, words in (texts or {}).items()]
        # By series: whether each number is there, and which word each text holds.
        self._forms = np.zeros((len(tags), len(fields) + len(self._texts)), np.uint8)
        self._of_form: dict[tuple[int, ...], _Template] = {}
        """Without the measurement and its tags."""
        self._templates = [self._template(row, tuple(form)) for row, form in enumerate(self._forms.tolist())]
        self._fillers = self._all_fillers()

    def lines(self, times_ms: NDArray[np.int64], values: NDArray[np.float64], *words: NDArray[np.uint8]) -> list[bytes]:
        """One line per sample and series, sample by sample; a point with no field left has none.

        `values` is [samples, series, fields]. `words` holds [samples, series] indexes for each text field.
        """
        if values.shape != (shape := (len(times_ms), len(self._prefixes), len(self._numbers))):
            raise ValueError(f"values has the shape {values.shape}, not {shape}")
        known, lines = np.isfinite(values), []
        for sample, (time, forms) in enumerate(zip(times_ms.tolist(), np.dstack((known, *words)), strict=True)):
            self._renew_templates(forms)
            # orjson prints the shortest digits that read back exactly, many times faster than repr.
            printed = orjson.dumps(values[sample][known[sample]], option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
            # Putting the fillers between the numbers is twice as quick as putting the numbers between the fillers.
            pattern = b"%b" + printed.replace(b",", b"%b") + b"%b" if printed else b"%b"
            block = pattern % self._fillers
            lines += block.replace(b"\n", b" %d\n" % time).split(b"\n")[:-1]
        return lines

    def _renew_templates(self, forms: NDArray[np.uint8]) -> None:
        if (changed := forms != self._forms).any():
            rows = np.flatnonzero(changed.any(axis=1))
            for row, form in zip(rows.tolist(), forms[rows].tolist(), strict=True):
                self._templates[row] = self._template(row, tuple(form))
            self._forms = forms
            self._fillers = self._all_fillers()

    def _template(self, row: int, form: tuple[int, ...]) -> _Template:
        if form not in self._of_form:
            pairs = list(compress(self._numbers, form))
            pairs += (words[code] for words, code in zip(self._texts, form[len(self._numbers) :], strict=True))
            start, *rest = (b",".join(pairs) + b"\n" if pairs else b"").split(_NUMBER)
            self._of_form[form] = start, rest
        start, rest = self._of_form[form]
        return start and self._prefixes[row] + start, rest

    def _all_fillers(self) -> tuple[bytes, ...]:
        """What stands before, between and after all the numbers of one sample."""
        fillers = [b""]
        numberless: list[bytes] = []  # thousands of lines in a row may have no number
        for start, rest in self._templates:
            if not rest:
                numberless.append(start)
                continue
            if numberless:
                fillers[-1] += b"".join(numberless)
                numberless.clear()
            fillers[-1] += start
            fillers += rest
        fillers[-1] += b"".join(numberless)
        return tuple(fillers)
