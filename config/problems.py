"""What is wrong with a site file, and where."""

from collections.abc import Iterable
from dataclasses import dataclass

from .base import KeyPath

_LONGEST = 600


@dataclass(frozen=True)
class Problem:
    file: str
    line: int | None
    path: KeyPath
    message: str
    is_warning: bool = False

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        key = dotted(self.path)
        what = ": ".join(_legible(part) for part in (key, self.message) if part)
        return f"{place}: {'warning' if self.is_warning else 'error'}: {what}"


class SiteError(Exception):
    """A site file that cannot be used, with all that is wrong with it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(dict.fromkeys(problems), key=lambda problem: problem.line or 0)
        super().__init__("\n".join(map(str, self.problems)))


def _legible(text: str) -> str:
    """Messages quote the file, which may hold anything; each stays one line of plain text."""
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2]} … {text[-_LONGEST // 2 :]}"
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def dotted(path: KeyPath) -> str:
    """Such as nodes.supply.dp[2].range; list items count from one."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path).removeprefix(".")
