"""A device, signal, node or circuit that a row gave, and how a mistake in it is traced back to the cell."""

import re
from dataclasses import dataclass
from typing import Any

from ..base import KeyPath
from ..document import Document
from ..problems import Problem, RowPlace
from .template import Filled, Template, columns_in

_PARTICULARS = re.compile(r"'[^']*'|\"[^\"]*\"|\d+")


@dataclass(frozen=True)
class Entry:
    file: str
    line: int
    template: Template
    filled: Filled

    @property
    def place(self) -> str:
        return f"{self.file}:{self.line}"

    def problem(self, document: Document, path: KeyPath, message: str, is_warning: bool) -> Problem:
        """`path` is that of the expanded site file."""
        keys, written = self._in_template(path[2:])
        if empty := self._empty_columns(keys, message):
            columns = empty
            message = f"the cell is empty: {message}"
        elif not keys and (message.startswith(("a name ", "the name ")) or not is_warning):
            columns = self.template.name_columns
        else:
            # A warning about a group of keys is about one that the template lacks.
            columns = () if is_warning and isinstance(written, dict) else columns_in(written)
        return self.problem_in(document, keys, columns, message, is_warning, path)

    def problem_in(
        self,
        document: Document,
        keys: KeyPath,
        columns: tuple[str, ...],
        message: str,
        is_warning: bool = False,
        shown: KeyPath | None = None,
    ) -> Problem:
        """At these keys of the template. Without columns, the template is at fault and not the row."""
        in_site = (*self.template.path, *keys)
        general = _PARTICULARS.sub("", message.partition("; ")[0].replace(self.filled.name or "\0", ""))
        row = RowPlace(self.file, self.line, columns, kind=(in_site, columns, general))
        if shown is None:
            shown = (self.template.section, self.filled.name or self.template.name, *keys)
        if columns:
            return Problem(self.file, self.line, shown, message, is_warning, row)
        return Problem(document.file, document.line_of(in_site), shown, message, is_warning, row)

    def _in_template(self, path: KeyPath) -> tuple[KeyPath, Any]:
        """The template's keys for a path of the entry, as far as it has them, and what stands there."""
        keys: KeyPath = ()
        written: Any = self.template.body
        for key in path:
            if isinstance(written, list) and isinstance(key, int):
                kept = [place for place in range(len(written)) if (*keys, place) not in self.filled.left_out]
                if key >= len(kept):
                    break
                key = kept[key]
            elif not isinstance(written, dict):
                break
            elif key not in written:
                return (*keys, key), None
            keys = (*keys, key)
            written = written[key]
        return keys, written

    def _empty_columns(self, keys: KeyPath, message: str) -> tuple[str, ...]:
        """The columns whose empty cells left out this key, or a key beside or under it that the message asks for."""
        for gone in self.filled.left_out:
            is_asked_for = gone[:-1] in (keys, keys[:-1]) and f"'{gone[-1]}'" in message
            if gone == keys or is_asked_for:
                written: Any = self.template.body
                for key in gone:
                    written = written[key]
                return tuple(column for column in columns_in(written) if column in self.filled.empty)
        return ()
