"""Filling a template with the cells of one row. A cell is put in as text, once, and is never read as anything else."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from ..base import KeyPath

_TOKEN = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]")
_DEFINING = {"from", "price", "value", "device", "topic", "key", "point", "register", "node_id", "column", "where"}
"""The keys that say when a contract begins, what a tariff is, or where a signal is read."""
_INDIVISIBLE = {"where", "match", "column", "range"}
"""With a part left out, these would mean other readings or other numbers."""
_WHOLE_NUMBERS = {"address_base", "data_bits", "stop_bits", "heartbeat", "no_value"}
"""Other keys read a number from text by themselves."""
_NOTHING: Any = object()


class Piece(NamedTuple):
    text: str
    is_column: bool


class Use(NamedTuple):
    """One place in a template at which a cell is put."""

    path: KeyPath
    column: str
    following: str
    """The fixed text after it."""


@lru_cache(maxsize=4096)
def pieces_of(text: str) -> tuple[Piece, ...]:
    """Raises ValueError at a brace that has no partner.

    >>> [piece.text for piece in pieces_of("heat/{ Meter }/{{x}}") if piece.is_column]
    ['Meter']
    """
    pieces = []
    end = 0
    for token in _TOKEN.finditer(text):
        pieces.append(Piece(text[end : token.start()], False))
        end = token.end()
        if token[0] in ("{{", "}}"):
            pieces.append(Piece(token[0][0], False))
        elif column := (token[1] or "").strip():
            pieces.append(Piece(column, True))
        else:
            raise ValueError(f"{text!r} needs a column's name between {{ and }}; for a brace itself, write it twice")
    pieces.append(Piece(text[end:], False))
    return tuple(piece for piece in pieces if piece.text)


def parts_of(written: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Every value, at any depth, with its keys."""
    yield path, written
    if isinstance(written, dict | list):
        for key, value in written.items() if isinstance(written, dict) else enumerate(written):
            yield from parts_of(value, (*path, key))


def uses_in(written: Any, path: KeyPath = ()) -> Iterator[Use]:
    for keys, text in parts_of(written, path):
        pieces = pieces_of(text) if isinstance(text, str) else ()
        for place, piece in enumerate(pieces):
            if piece.is_column:
                following = "".join(one.text for one in pieces[place + 1 : place + 2] if not one.is_column)
                yield Use(keys, piece.text, following)


def columns_in(written: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(use.column for use in uses_in(written)))


def writing_mistakes(name: str, body: Mapping[str, Any]) -> Iterator[tuple[KeyPath, str]]:
    """What is wrong with a template, whatever the rows hold."""
    for path, written in (((), name), *parts_of(body)):
        if isinstance(written, str):
            try:
                pieces_of(written)
            except ValueError as error:
                yield path, str(error)
        elif isinstance(written, dict) and written and path and set(map(type, written.values())) == {type(None)}:
            yield path, f'YAML reads bare braces as keys and values; put quotes around them: "{{{", ".join(written)}}}"'
        if path and "{" in str(path[-1]):
            yield path, "a cell can fill a name or a value, but not a key"


@dataclass
class Filled:
    """What one row makes of one template. Paths are those of the template."""

    name: str = ""
    data: dict[str, Any] = field(default_factory=dict)
    empty: frozenset[str] = frozenset()
    """The columns in which the row has nothing."""
    left_out: list[KeyPath] = field(default_factory=list)
    mistakes: list[tuple[KeyPath, tuple[str, ...], str]] = field(default_factory=list)
    """Each with the columns at fault."""


class _Group(NamedTuple):
    """The columns of a contract, a tariff or a signal, which a row may lack as a whole."""

    defining: tuple[str, ...]
    own: tuple[str, ...]
    """Those that the template uses here for the first time."""

    def is_absent(self, cells: Mapping[str, str]) -> bool:
        return not all(cells[column] for column in self.defining) and not any(cells[column] for column in self.own)


class Template:
    """One device, signal, node or circuit of a list, in which `writing_mistakes` has found none."""

    def __init__(self, path: KeyPath, body: Mapping[str, Any]) -> None:
        """`path` is its place in the site file: lists, the list's name, the section and its own name."""
        self.path = path
        self.section = str(path[2])
        self.name = str(path[3])
        self.body = body
        self.size = sum(1 for _ in parts_of(body))
        self.uses = [*uses_in(self.name), *uses_in(body)]
        self.name_columns = columns_in(self.name)
        first_use = {use.column: use.path for use in reversed(self.uses)}
        self._groups = {
            keys: _Group(
                defining=columns_in([written[key] for key in written.keys() & _DEFINING]),
                own=tuple(column for column, first in first_use.items() if first[: len(keys)] == keys),
            )
            for keys, written in parts_of(body)
            if keys and isinstance(written, dict) and keys[-1] not in _INDIVISIBLE
        }

    def fill(self, cells: Mapping[str, str]) -> Filled:
        filled = Filled(empty=frozenset(column for column, cell in cells.items() if not cell))
        if empty := tuple(column for column in self.name_columns if not cells[column]):
            filled.mistakes.append(((), empty, f"the cell is empty, but the name {self.name!r} needs it"))
            return filled
        filled.name = self._text(self.name, (), cells, filled)
        filled.data = self._entries(self.body, (), cells, filled)
        return filled

    def _entries(self, written: Any, path: KeyPath, cells: Mapping[str, str], filled: Filled) -> dict[Any, Any]:
        entries = {}
        for key, part in written.items() if isinstance(written, dict) else enumerate(written):
            value = self._value(part, (*path, key), cells, filled)
            if value is _NOTHING:
                filled.left_out.append((*path, key))
            else:
                entries[key] = value
        return entries

    def _value(self, written: Any, path: KeyPath, cells: Mapping[str, str], filled: Filled) -> Any:
        if isinstance(written, str):
            text = self._text(written, path, cells, filled)
            is_whole = _WHOLE_NUMBERS.intersection(path[-2:]) and re.fullmatch(r"-?[0-9]{1,20}", str(text))
            return int(text) if is_whole else text
        if not isinstance(written, dict | list):
            return written
        if path in self._groups and self._groups[path].is_absent(cells):
            return _NOTHING
        entries = self._entries(written, path, cells, filled)
        if len(entries) < len(written) and path[-1] in _INDIVISIBLE:
            empty = tuple(column for column in columns_in(written) if not cells[column])
            filled.mistakes.append((path, empty, f"the cell is empty, but '{path[-1]}' needs all of its parts"))
        if written and not entries:
            return _NOTHING
        return entries if isinstance(written, dict) else list(entries.values())

    def _text(self, written: str, path: KeyPath, cells: Mapping[str, str], filled: Filled) -> Any:
        pieces = pieces_of(written)
        columns = [piece.text for piece in pieces if piece.is_column]
        if empty := tuple(column for column in columns if not cells[column]):
            if len(empty) == len(columns):
                return _NOTHING
            message = f"the cell is empty, so {written!r} would be half filled; fill all of its cells, or none"
            filled.mistakes.append((path, empty, message))
        return "".join(cells[piece.text] if piece.is_column else piece.text for piece in pieces)
