"""A rule: alarms of one kind, judged together as arrays."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from ...calc.arrays import Flags
from ...config.services.priority import Priority

Seen = TypeVar("Seen")
Details = dict[str, Any]


class Verdict(NamedTuple):
    """By alarm. Where neither holds, an alarm stays as it is and its delay starts anew, unless it is `unknown`."""

    bad: Flags
    good: Flags
    unknown: Flags
    """The value is missing, so the delay neither runs nor starts anew."""


@dataclass(frozen=True)
class Rule(Generic[Seen]):
    kind: str
    subjects: Sequence[str]
    delays: tuple[float, float]
    """Seconds before raising, and before clearing."""
    judge: Callable[[Seen], Verdict]
    describe: Callable[[Seen, int], Details] = lambda seen, row: {}
    """Called only for an alarm that is being raised."""
    labels: Sequence[str] | None = None
    """What tells its alarms apart, if their subjects do not."""
    priority: Priority = "medium"
    present: Callable[[Seen, int], float | None] | None = None
    """The value now, in the unit of the one that raised the alarm. Any thread may call it."""
    basis: Mapping[str, Any] = field(default_factory=dict)
    """The details that say what is watched. An alarm that was raised with others is outdated."""

    @property
    def names(self) -> list[str]:
        return [f"{self.kind}:{label}" if label else self.kind for label in self.labels or self.subjects]
