"""The site files that were in force, each with its revision of the method and its differences from the last."""

import hashlib
import json
import sqlite3
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...calc import method
from ...config.renaming import SECTIONS, renamed_data
from .chain import Chain
from .names import to_json
from .naming import Naming


class Change(NamedTuple):
    key: str
    """Such as `nodes.supply.meter.bore`."""
    old: Any
    new: Any
    """None where the key is absent."""


class ConfigChange(NamedTuple):
    time: int
    config: int
    by: str
    """The command that brought it in: `run`, `reload`, `replay` or `recalc`."""
    changes: list[Change]


def differences(old: Any, new: Any, key: str = "") -> Iterator[Change]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from differences(old.get(name), new.get(name), f"{key}.{name}" if key else name)
    elif old != new:
        yield Change(key, old, new)


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


class Configs:
    def __init__(self, db: sqlite3.Connection, chain: Chain, naming: Naming) -> None:
        self._naming = naming
        self._db = db
        self._chain = chain

    def text(self, config: int) -> str:
        found = self._db.execute("SELECT data FROM configs WHERE id = ?", (config,)).fetchone()
        if not found:
            raise sqlite3.DatabaseError(f"configuration {config} is missing")
        return str(found[0])

    def __getitem__(self, config: int) -> Any:
        """With today's names of nodes and circuits."""
        return self._renamed(json.loads(self.text(config)))

    def former_names(self, config: int) -> frozenset[tuple[str, str]]:
        """The section and name of each node and circuit that has since got another."""
        data = json.loads(self.text(config)) if self._naming else {}
        names = ((section, name) for section in SECTIONS for name in data.get(section) or ())
        return frozenset(owner for owner in names if self._naming.current(*owner) != owner[1])

    def _renamed(self, data: Any) -> Any:
        return renamed_data(data, self._naming.current) if self._naming else data

    def _changes(self, note: dict[str, Any]) -> list[Change]:
        return [Change(self._naming.key(key), old, new) for key, old, new in note["changes"]]

    def history(self) -> list[ConfigChange]:
        notes = ((record.start, record.note) for record in self._chain.of_kind("config"))
        return [ConfigChange(time, note["config"], note["by"], self._changes(note)) for time, note in notes]

    def revisions(self) -> dict[int, int]:
        """By configuration, the revision of the method, as the chain has it."""
        return {record.note["config"]: record.revision for record in self._chain.of_kind("config")}

    def latest(self) -> int | None:
        record = self._chain.last_of_kind("config")
        return int(record.note["config"]) if record else None

    def latest_metering(self) -> int | None:
        """The latest but for those of recalculations."""
        return next((change.config for change in reversed(self.history()) if change.by != "recalc"), None)

    def put_in_force(self, data: Any, now: int, by: str, changes: list[Change] | None = None) -> int:
        """Store a site file's data, and chain it unless it is the latest already. It names secrets, and holds none.

        A recalculation does not change what meters, so that change is still chained when it comes. It names its own
        `changes`; otherwise they are the differences from the latest.
        """
        text = to_json(data)
        earlier = [change.config for change in self.history() if by == "recalc" or change.by != "recalc"]
        latest = earlier[-1] if earlier else None
        digest = digest_of(text)
        key = digest, method.REVISION
        self._db.execute("INSERT OR IGNORE INTO configs (digest, revision, data) VALUES (?, ?, ?)", (*key, text))
        config: int = self._db.execute("SELECT id FROM configs WHERE digest = ? AND revision = ?", key).fetchone()[0]
        if config != latest:
            if changes is None:
                changes = list(differences(self[latest], self._renamed(json.loads(text)))) if latest else []
            note = {"config": config, "digest": digest, "by": by, "changes": changes}
            self._chain.append("config", now, now, now, note, {})
        return config
