"""How far the ledger has been sent to one destination. It is stored in the ledger as JSON."""

from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo

from ...config.site import Settings
from ..calendar import NEVER, Calendar

Runs = tuple[tuple[int, int], ...]


class Stamping(NamedTuple):
    """What decides the site's tag and the times of the rows. When it changes, InfluxDB takes them for other rows."""

    site: str
    zone: str
    day_starts: int
    month_starts: int
    until: int = NEVER
    """When it was given up."""

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.name, settings.zone.key, settings.day_starts, settings.month_starts)

    @property
    def calendar(self) -> Calendar:
        return Calendar(ZoneInfo(self.zone), self.day_starts, self.month_starts)


class Position(NamedTuple):
    readings: int = 0
    """The newest block that has been sent."""
    backlog: Runs = ()
    """The first and last of each run of older blocks that have not."""
    records: int = 0
    events: int = 0
    waiting: Runs = ()
    """What held up rows when they were last sent."""
    opened: tuple[int, ...] = ()
    """The starts of the hours that were open when rows were last renewed."""
    gaps: Runs = ()
    """The start and stop of each run of hours without a record whose rows have not been sent."""
    stampings: tuple[Stamping, ...] = ()
    """All under which rows have been sent. The last is in use."""
    renaming: int = 0
    """The record of the last renaming that the rows follow."""

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        tuples: dict[str, Any] = {key: tuple(map(tuple, stored.get(key, ()))) for key in ("backlog", "waiting", "gaps")}
        tuples["opened"] = tuple(stored.get("opened", ()))
        tuples["stampings"] = tuple(Stamping(*one) for one in stored.get("stampings", ()))
        return cls(**stored | tuples)

    @property
    def blocks_behind(self) -> int:
        return sum(last + 1 - first for first, last in self.backlog)
