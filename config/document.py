"""YAML 1.2 into plain data and line numbers, within stated limits.

The data is built from the parser's events, so that the limits bite before anything large or deep exists.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn, Protocol

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from .base import KeyPath
from .problems import Problem, SiteError

MAX_BYTES = 20_000_000
MAX_DEPTH = 20
MAX_VALUES = 1_000_000
"""With aliases expanded. Ten thousand orifice nodes have about 450,000."""

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
# A leading zero keeps a number as text: it may be a serial number.
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})|0x[0-9a-fA-F]{1,30}|0o[0-7]{1,30}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+\.[0-9]*|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
_QUOTED = re.compile(r"\"[^\"]*\"|'[^']*'")
_COLUMN = re.compile(r"\{[^{}:]+\}")
_QUOTE_COLUMN = 'YAML reads bare braces as keys and values; put quotes around the whole text, as in "house {Number}"'


class Listed(Protocol):
    """A part of the data that a row of a list gave."""

    @property
    def place(self) -> str: ...

    def problem(self, document: "Document", path: KeyPath, message: str, is_warning: bool) -> Problem: ...


@dataclass
class Document:
    file: str
    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    aliases: dict[KeyPath, list[KeyPath]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    entries: dict[KeyPath, Listed] = field(default_factory=dict)
    """By section and name."""

    def problem(self, path: KeyPath, message: str, is_warning: bool = False) -> Problem:
        if entry := self.entries.get(path[:2]):
            return entry.problem(self, path, message, is_warning)
        return Problem(self.file, self.line_of(path), path, message, is_warning)

    def place_of(self, path: KeyPath) -> str:
        """The file and line from which a key came."""
        entry = self.entries.get(path[:2])
        return entry.place if entry else f"{self.file}:{self.line_of(path)}"

    def line_of(self, path: KeyPath) -> int | None:
        """The line of the key, also through an alias, or else of the nearest key above it."""
        for length in range(len(path), 0, -1):
            known = path[:length]
            if length < len(path):
                for origin in self.aliases.get(known, ()):
                    if origin + path[length : length + 1] in self.lines:
                        return self.line_of(origin + path[length:])
            if known in self.lines:
                return self.lines[known]
        return 1 if self.lines else None


def read_document(path: Path) -> Document:
    def refuse(message: str, line: int | None = None) -> NoReturn:
        raise SiteError([Problem(str(path), line, (), message)])

    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        refuse(f"the site file cannot be read: {error.strerror}")
    if len(content) > MAX_BYTES:
        refuse(f"a site file may hold at most {MAX_BYTES // 10**6} MB")
    try:
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        refuse("this line is not UTF-8 text; save the file as UTF-8", content.count(b"\n", 0, error.start) + 1)
    return parse_document(text, str(path))


def parse_document(text: str, file: str) -> Document:
    # No-break spaces come with text pasted from the web, and an end-of-file mark with old editors.
    text = text.replace("\xa0", " ").replace("\u202f", " ").rstrip("\x1a")
    document = Document(file)
    if control := _CONTROL.search(text):
        message = f"this line holds a control character, {control[0]!r}; remove it"
        raise SiteError([Problem(file, text.count("\n", 0, control.start()) + 1, (), message)])
    try:
        _Builder(document, YAML(typ="safe").parse(text)).build()
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = min(mark.line + 1, len(text.splitlines())) if mark else None
        message = f"this is not valid YAML: {getattr(error, 'problem', None) or getattr(error, 'reason', error)}"
        if line and "\t" in text.splitlines()[line - 1]:
            message = "this line holds a tab; indent with spaces"
        elif line and _has_bare_column(text, line):
            message = _QUOTE_COLUMN
        elif (opened := getattr(error, "context_mark", None)) and opened.line + 1 != line:
            message += f" (check brackets, quotes and indentation from line {opened.line + 1} on)"
        elif "character" in message:
            message += "; put quotes around a value that starts with %, @ or another sign"
        raise SiteError([Problem(file, line, (), message)]) from None
    return document


def _has_bare_column(text: str, line: int) -> bool:
    unquoted = _QUOTED.sub("", text.splitlines()[line - 1])
    return bool(re.search(r"^lists *:", text, re.MULTILINE) and _COLUMN.search(unquoted))


class _Builder:
    def __init__(self, document: Document, stream: Iterator[Any]) -> None:
        self._document = document
        self._stream = stream
        self._anchors: dict[str, tuple[Any, KeyPath, int, int]] = {}
        self._values = self._deepest = 0

    def build(self) -> None:
        starts = (event for event in self._stream if isinstance(event, events.DocumentStartEvent))
        for number, start in enumerate(starts):
            value = self._value(next(self._stream), ())
            if number == 0:
                self._document.data = value
            elif value is not None:
                self._refuse(start, "a site file is one document; remove this '---'")

    def _refuse(self, event: Any, message: str) -> NoReturn:
        raise SiteError([Problem(self._document.file, event.start_mark.line + 1, (), message)])

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            self._refuse(event, f"keys and lists may be nested at most {MAX_DEPTH} deep")
        if self._values > MAX_VALUES:
            self._refuse(event, f"with its aliases expanded, a site file may hold at most {MAX_VALUES:,} values")

    def _value(self, event: Any, path: KeyPath) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                self._refuse(event, f"there is no &{event.anchor} above this line for *{event.anchor} to repeat")
            value, origin, size, height = self._anchors[event.anchor]
            self._count(event, size, len(path) + height)
            owner = path[: path.index("<<")] if "<<" in path else path
            self._document.aliases.setdefault(owner, []).append(origin)
            return value
        before = self._values
        outer = self._deepest
        self._deepest = 0
        self._count(event, 1, len(path))
        if isinstance(event, events.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, events.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._stream), events.SequenceEndEvent):
                self._document.lines[*path, len(value)] = item.start_mark.line + 1
                value.append(self._value(item, (*path, len(value))))
        else:
            value = self._mapping(path)
        if event.anchor:
            self._anchors[event.anchor] = value, path, self._values - before, self._deepest - len(path)
        self._deepest = max(outer, self._deepest)
        return value

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        last_key = ""
        last_value = None
        while not isinstance(event := next(self._stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                self._refuse(event, _QUOTE_COLUMN if path[:1] == ("lists",) else "a key must be plain text")
            key = event.value
            line = event.start_mark.line + 1
            following = next(self._stream)
            value = self._value(following, (*path, key))
            if value is None and _is_split_number(last_value, event):
                own[last_key] = f"{getattr(last_value, 'value', '')},{key}"
                last_value = None
                continue
            if key == "<<":
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        self._refuse(event, "'<<' needs an alias of keys and values, such as *orifice")
                    merged = source | merged
            elif key in own:
                message = f"this key is given twice; the first is on line {self._document.lines[*path, key]}"
                self._document.problems.append(Problem(self._document.file, line, (*path, key), message))
            else:
                own[key] = value
                self._document.lines[*path, key] = line
            last_key = key
            last_value = following
        return merged | own


def _is_split_number(before: Any, key: Any) -> bool:
    """Between braces, YAML cuts `bore: 92,8 mm` at its decimal comma into a value and a key."""
    return (
        isinstance(before, events.ScalarEvent)
        and re.fullmatch(r"[-+±]?[0-9]+", before.value) is not None
        and key.value[:1].isdigit()
        and key.start_mark.index == before.end_mark.index + 1
    )


def _scalar(event: Any) -> Any:
    text: str = event.value
    if not event.implicit[0]:
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text, 0)
    # 1.10 and 12E4 stay as written, since they may be names. A key that wants a number reads them as one.
    return float(text) if _FLOAT.fullmatch(text) and str(float(text)) == text else text
