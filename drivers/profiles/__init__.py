"""Register maps of known Modbus devices. Each is a YAML file in this folder."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from ruamel.yaml import YAML

from ...config.base import Context, Mistake, Model
from ...config.protocols import Address
from ...config.protocols.modbus import Order

_FOLDER = Path(__file__).parent


class Point(Address):
    """A named value, written as a signal would be. Its addresses count from zero."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        return self.modbus_mistakes(base=0)


class Example(Model):
    """A register dump and what it means, from which the tests check the profile."""

    holding: dict[int, str] = {}  # noqa: RUF012
    """Words in hexadecimal, by the address of the first."""
    input: dict[int, str] = {}  # noqa: RUF012
    values: dict[str, float | str]
    """For each point, its value in its own unit, or the name of a bad quality."""


class Profile(Model):
    title: str
    order: Order = "ABCD"
    max_gap: int = 0
    points: dict[str, Point]
    example: Example


def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


@cache
def load(name: str) -> Profile:
    """One of `names()`."""
    return Profile.model_validate(YAML(typ="safe").load(_FOLDER / f"{name}.yaml"))
