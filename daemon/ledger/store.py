"""The ledger as one object, with a part for each kind of thing that it keeps."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from . import file
from .archive import Archive
from .chain import Chain
from .configs import Configs
from .events import Events
from .names import Layouts, SeriesNames
from .readings import StoredReadings
from .spans import Spans


class Ledger:
    """One connection, for one thread at a time. Use it inside `writing()` or `reading()`."""

    def __init__(self, folder: Path, write: bool = False, wait: float = 30.0) -> None:
        """A ledger that is opened for writing is created if need be. `wait` is for another writer, in seconds."""
        self.folder, self.path = folder, folder / file.FILE_NAME
        self.db = file.connect(folder, write, wait)
        self._start_afresh()

    def _start_afresh(self) -> None:
        layouts, self.series = Layouts(self.db), SeriesNames(self.db)
        self.chain = Chain(self.db, self.series)
        self.archive = Archive(self.db, self.chain, self.series, layouts)
        self.configs = Configs(self.db, self.chain)
        self.readings = StoredReadings(self.db, layouts)
        self.spans = Spans(self.db)
        self.events = Events(self.db)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.db.close()

    @contextmanager
    def writing(self) -> Iterator[Self]:
        """All that is written inside is committed together, or not at all."""
        with self._transaction("BEGIN IMMEDIATE"):
            yield self

    @contextmanager
    def reading(self) -> Iterator[Self]:
        """All that is read inside belongs to one instant, whatever is being written meanwhile."""
        with self._transaction("BEGIN"):
            yield self

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        try:
            try:
                self.db.execute(begin)
                yield
                self.db.execute("COMMIT")
            except BaseException:
                # The parts remember the ids of rows that are now undone.
                self._start_afresh()
                self.db.rollback()
                raise
        except sqlite3.Error as error:
            raise file.explain(error, self.path) from None

    def cursor(self, sink: str) -> Any:
        """How far a sink has got, as it last said; None if it never has."""
        found = self.db.execute("SELECT position FROM cursors WHERE sink = ?", (sink,)).fetchone()
        return json.loads(found[0]) if found else None

    def move_cursor(self, sink: str, position: Any) -> None:
        self.db.execute("INSERT OR REPLACE INTO cursors VALUES (?, ?)", (sink, json.dumps(position)))
