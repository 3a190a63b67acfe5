"""Lists of names that are stored once and referred to by number."""

import hashlib
import json
import sqlite3
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.signal_totals import SIGNALS, joined
from ...calc.plant.totals import with_source
from .naming import Naming

MEMORY = "memory"


_ENCODER = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))


def to_json(value: Any) -> str:
    return _ENCODER.encode(value)


class Owner(NamedTuple):
    section: str
    """`nodes`, `circuits` or `signals`; or one that begins with `memory`, for what a follower remembers."""
    name: str


@dataclass(frozen=True)
class Series:
    """A node or circuit with one set of fields. It gains another series when its sources of error change."""

    owner: Owner
    fields: tuple[str, ...]

    @property
    def is_memory(self) -> bool:
        return self.owner.section.startswith(MEMORY)

    @property
    def is_signal(self) -> bool:
        return self.owner.section == SIGNALS

    def joined(self, earlier: Floats | None, totals: Floats) -> Floats:
        """Its totals in an hour so far, if it has any, with those that were computed for another part of the hour."""
        if earlier is None:
            return totals.copy()
        return joined(earlier, totals, np.zeros(1, np.intp)) if self.is_signal else earlier + totals

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(to_json([*self.owner, self.fields]).encode()).digest()


class SeriesNames:
    """Series are shown under today's names. Two that differ only by a renaming are then equal."""

    def __init__(self, db: sqlite3.Connection, naming: Naming | None = None) -> None:
        self._db = db
        self._naming = naming or Naming()
        self._stored: dict[int, Series] = {}
        self._shown: dict[int, Series] = {}

    def id_of(self, series: Series) -> int:
        """Of the first series that is equal to this one, so that a renaming changes no hour."""
        if self._naming:
            series = self._renamed(series)
            if equal := [number for number in self.ids(series.owner) if self[number] == series]:
                return min(equal)
        row = *series.owner, to_json(series.fields)
        found = self._db.execute("SELECT id FROM series WHERE section = ? AND name = ? AND fields = ?", row).fetchone()
        insert = "INSERT INTO series (section, name, fields) VALUES (?, ?, ?)"
        number = int(found[0] if found else self._db.execute(insert, row).lastrowid or 0)
        self._stored[number] = self._shown[number] = series
        return number

    def __getitem__(self, number: int) -> Series:
        if number not in self._shown:
            self._shown[number] = self._renamed(self.as_stored(number)) if self._naming else self.as_stored(number)
        return self._shown[number]

    def as_stored(self, number: int) -> Series:
        """As the chain's hashes cover it."""
        if number not in self._stored:
            found = self._db.execute("SELECT section, name, fields FROM series WHERE id = ?", (number,)).fetchone()
            if not found:
                raise sqlite3.DatabaseError(f"series {number} is missing")
            self._stored[number] = Series(Owner(*found[:2]), tuple(json.loads(found[2])))
        return self._stored[number]

    def _renamed(self, series: Series) -> Series:
        section, name = series.owner
        if series.is_signal:
            return series
        if series.is_memory:
            return Series(Owner(section, self._naming.dotted(name)), series.fields)
        fields = tuple(with_source(field, self._naming.dotted) for field in series.fields)
        return Series(Owner(section, self._naming.current(section, name)), fields)

    def ids(self, owner: Owner) -> list[int]:
        """Under all its names."""
        section, name = owner
        names = self._naming.dotted_aliases(name) if section.startswith(MEMORY) else self._naming.aliases(*owner)
        query = "SELECT id FROM series WHERE section = ? AND name = ?"
        return [row[0] for name in names for row in self._db.execute(query, (section, name))]

    def owners(self) -> list[Owner]:
        """Every node and circuit that was ever booked."""
        query = "SELECT section, name FROM series WHERE section IN ('nodes', 'circuits') GROUP BY 1, 2 ORDER BY min(id)"
        rows = self._db.execute(query)
        return list(dict.fromkeys(Owner(section, self._naming.current(section, name)) for section, name in rows))

    def signals(self) -> list[Owner]:
        """Every free signal that was ever booked."""
        query = "SELECT name FROM series WHERE section = ? GROUP BY name ORDER BY min(id)"
        return [Owner(SIGNALS, name) for (name,) in self._db.execute(query, (SIGNALS,))]


class Layouts:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._known: dict[int, tuple[Any, ...]] = {}

    def id_of(self, items: tuple[Any, ...]) -> int:
        text = (to_json(items),)
        found = self._db.execute("SELECT id FROM layouts WHERE items = ?", text).fetchone()
        return int(
            found[0] if found else self._db.execute("INSERT INTO layouts (items) VALUES (?)", text).lastrowid or 0
        )

    def __getitem__(self, number: int) -> tuple[Any, ...]:
        if number not in self._known:
            found = self._db.execute("SELECT items FROM layouts WHERE id = ?", (number,)).fetchone()
            if not found:
                raise sqlite3.DatabaseError(f"layout {number} is missing")
            self._known[number] = tuple(json.loads(found[0]))
        return self._known[number]
