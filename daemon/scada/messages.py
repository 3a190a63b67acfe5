"""What the daemon tells the servers' process. All is plain data, so that the process needs no site file."""

from dataclasses import dataclass, field
from pathlib import Path

from ...calc.arrays import Floats

Table = dict[str, dict[str, Floats]]
"""Values by section, point and owner. NaN is unknown."""


@dataclass(frozen=True)
class Login:
    certificate: Path
    private_key: Path
    username: str
    password: str = field(repr=False)


@dataclass(frozen=True)
class Opening:
    """The first message."""

    folder: Path
    modbus: tuple[str, int] | None
    opcua: tuple[str, int] | None
    login: Login | None


@dataclass(frozen=True)
class Outline:
    """The second, and the first after each reload."""

    site: str
    owners: dict[str, dict[str, tuple[str, ...]]]
    """By section and name, the points that each has. The site's only owner is nameless."""
    slots: dict[str, dict[str, int]]
    order: str
    stale_after: float


@dataclass(frozen=True)
class Live:
    time: int
    values: Table
