"""What is wrong with a site file, and where."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

from .base import KeyPath

_LONGEST = 600
_MOST_LINES = 10
_MOST_APART = 3
"""Up to this many rows with mistakes of one kind in their cells are each told in full."""


@dataclass(frozen=True)
class RowPlace:
    """The row of a list that gave the key at fault."""

    file: str
    line: int
    columns: tuple[str, ...]
    """Empty where the template is at fault, and no cell."""
    kind: Hashable
    """Equal for the same mistake in different rows."""
    others: tuple[int, ...] = ()
    """The lines of the further rows that have it."""

    def remark(self) -> str:
        more = (
            f"likewise in {len(self.others):,} more {'rows' if self.others[1:] else 'row'}: {lines_text(self.others)}"
        )
        parts = [f"for {self.file}:{self.line}"] * (not self.columns) + [more] * bool(self.others)
        return f" ({', and '.join(parts)})" if parts else ""


@dataclass(frozen=True)
class Problem:
    file: str
    line: int | None
    path: KeyPath
    message: str
    is_warning: bool = False
    row: RowPlace | None = None

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        key = dotted(self.path)
        columns = self.row.columns if self.row else ()
        cells = f"column{'s' * (len(columns) > 1)} {', '.join(map(repr, columns))}" if columns else ""
        what = ": ".join(_legible(part) for part in (cells, key, self.message) if part)
        return f"{place}: {'warning' if self.is_warning else 'error'}: {what}{self.row.remark() if self.row else ''}"


class SiteError(Exception):
    """A site file that cannot be used, with all that is wrong with it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = in_order(problems)
        super().__init__("\n".join(map(str, self.problems)))


def in_order(problems: Iterable[Problem]) -> list[Problem]:
    """By line, with the cells of lists last. What many rows have in common is said once."""
    kinds: dict[Hashable, list[Problem]] = {}
    for problem in dict.fromkeys(problems):
        kinds.setdefault(problem.row.kind if problem.row else problem, []).append(problem)
    told = []
    for first, *others in kinds.values():
        if first.row and others and (len(others) >= _MOST_APART or not first.row.columns):
            lines = {other.row.line for other in others if other.row} - {first.row.line}
            told.append(replace(first, row=replace(first.row, others=tuple(sorted(lines)))))
        else:
            told += [first, *others]
    return sorted(told, key=lambda one: (one.file if one.row and one.row.columns else "", one.line or 0))


def lines_text(lines: Sequence[int]) -> str:
    """Such as `line 7` or `lines 3, 4, 5`."""
    shown = ", ".join(map(str, lines[:_MOST_LINES]))
    return f"line{'s' * (len(lines) > 1)} {shown}{', …' * (len(lines) > _MOST_LINES)}"


def _legible(text: str) -> str:
    """Messages quote the file, which may hold anything; each stays one line of plain text."""
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2]} … {text[-_LONGEST // 2 :]}"
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def dotted(path: KeyPath) -> str:
    """Such as nodes.supply.dp[2].range; list items count from one."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path).removeprefix(".")
