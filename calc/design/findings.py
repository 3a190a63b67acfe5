"""What a design or an installation is found to lack. The words for each code are chosen where it is shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Severity = Literal["error", "warning"]
Keys = tuple[str | int, ...]


@dataclass(frozen=True)
class Finding:
    """An error is outside the standard, or cannot be metered. A warning is allowed."""

    severity: Severity
    code: str
    keys: Keys
    """Of the setting at fault, under its node."""
    values: Mapping[str, float | str] = field(default_factory=dict)
    """In SI: what was found, and what would cure it."""


class Impossible(Exception):
    """A demand that no bore meets. The findings name the limit that binds, and what would work."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__(", ".join(finding.code for finding in findings))
        self.findings = findings
