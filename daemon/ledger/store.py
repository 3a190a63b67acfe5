"""The ledger as one object, with a part for each kind of thing that it keeps."""

import json
import logging
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from ...config.renaming import SECTIONS
from . import file
from .archive import Archive
from .chain import Chain
from .checksums import Checksums
from .configs import Configs
from .events import Events
from .lock import DaemonRunning, daemon_lock, is_held_here
from .migration import Progress, format_of, migrate
from .names import Layouts, SeriesNames
from .naming import Link, Naming
from .readings import StoredReadings
from .reopenings import announce_reopened
from .seals import seal_due_events
from .spans import Spans
from .unsettled import Unsettled

log = logging.getLogger(__name__)


def _log_progress(share: float) -> None:
    log.info("upgrading the ledger to format %d: %.0f %%", file.FORMAT_VERSION, 100 * share)


class View(NamedTuple):
    """The names of a site file, in which a ledger is shown."""

    present: Mapping[str, Collection[str]]
    links: tuple[Link, ...]
    """The renamings that the file has brought."""


class _OnlyTried(Exception):
    """Undoes the transaction."""


class Ledger:
    """One connection, for one thread at a time. Use it inside `writing()` or `reading()`."""

    def __init__(self, folder: Path, write: bool = False, wait: float = 30.0, progress: Progress | None = None) -> None:
        """`wait` is for another writer, in seconds.

        A ledger that is opened for writing is created if need be, or brought to the present format, of which
        `progress` or else the log hears. One that is only read stays as it is, whatever its format.
        """
        self.folder = folder
        self.naming = Naming()
        """It stays the same object for as long as it shows the same names."""
        self._view: View | None = None
        self._named_for: object = None
        self.path = folder / file.FILE_NAME
        try:
            self.db = file.connect(folder, write, wait)
        except file.NoRoom:
            # Only the daemon itself knows that no daemon is writing.
            if write or not is_held_here(folder) or (unshared := file.connect_unshared(folder)) is None:
                raise
            self.db = unshared
        try:
            self._format = format_of(self.db)
            if write and self._format < file.FORMAT_VERSION:
                self._migrate(progress or _log_progress)
                self._format = file.FORMAT_VERSION
            self._start_afresh()
        except BaseException:
            self.db.close()
            raise

    def _migrate(self, progress: Progress) -> None:
        """Never under a running daemon, which must be an earlier heatledger and could not go on."""
        try:
            with nullcontext() if is_held_here(self.folder) else daemon_lock(self.folder):
                migrate(self.db, file.FORMAT_VERSION, progress)
        except DaemonRunning:
            raise file.LedgerError(
                f"{self.path} must be upgraded to format {file.FORMAT_VERSION} before this heatledger can write to it, "
                "but a daemon is still running on it; restart the daemon with this version first"
            ) from None
        except sqlite3.Error as error:
            raise file.explain(error, self.path) from None

    def _start_afresh(self) -> None:
        layouts = Layouts(self.db)
        self.series = SeriesNames(self.db, self.naming)
        self.chain = Chain(self.db, self.series, self._format)
        self.configs = Configs(self.db, self.chain, self.naming)
        self.readings = StoredReadings(self.db, layouts, self.naming)
        self.archive = Archive(self.db, self.chain, self.series, layouts, self.readings)
        self.spans = Spans(self.db)
        self.events = Events(self.db, self.naming)
        self.unsettled = Unsettled(self.db, self._format, self.naming)
        self.checksums = Checksums(self.db) if self._format > 1 else None

    def chained_links(self) -> list[Link]:
        return [Link(*link) for record in self.chain.of_kind("renaming") for link in record.note["links"]]

    def show_as(self, view: View) -> None:
        """From now on, and not in the names of the configuration that meters. `identity.recognise` calls this."""
        self._view = view
        self._named_for = None
        self._update_naming()

    def _update_naming(self) -> None:
        """Another process may have renamed something."""
        renaming = self.chain.last_of_kind("renaming")
        config = self.chain.last_of_kind("config") if renaming and not self._view else None
        if (state := (renaming and renaming.hash, config and config.hash)) == self._named_for:
            return
        self._named_for = state
        try:
            view = self._view or self._own_view(has_links=bool(renaming))
            naming = Naming(dict.fromkeys((*self.chained_links(), *view.links)), view.present)
        except (KeyError, TypeError, ValueError, AttributeError, sqlite3.DatabaseError):
            naming = Naming()  # `verify` must get far enough to name the damage
        if not naming.shows_same(self.naming):
            counts = self.events.added, self.chain.appended
            self.naming = naming
            self._start_afresh()
            self.events.added, self.chain.appended = counts

    def _own_view(self, has_links: bool) -> View:
        config = self.configs.latest_metering() if has_links else None
        data = json.loads(self.configs.text(config)) if config else {}
        return View({section: {*(data.get(section) or ())} for section in SECTIONS}, ())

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
            before = self.events.added, self.chain.appended
            self._note_tampering()
            yield self
            if not self.chain.is_of_first_format():
                announce_reopened(self.chain, self.archive)
            if (self.events.added, self.chain.appended) != before:
                seal_due_events(self.chain, self.events)
            if self.checksums:
                self.checksums.store()
        file.merge_long_log(self.db, self.path)

    def _note_tampering(self) -> None:
        """Metering goes on, but the commit's new checksums must not hide what another program has changed."""
        if self.checksums and (parts := self.checksums.changed_by_others()):
            log.warning("%s has been changed by another program; run 'heatledger verify'", self.path)
            time = self.chain.last_stored()
            self.chain.append("tampering", time, time, time, {"parts": parts}, {})

    @contextmanager
    def trying(self) -> Iterator[Self]:
        """All that is written inside is undone at its end."""
        with suppress(_OnlyTried), self.writing():
            yield self
            raise _OnlyTried

    @contextmanager
    def reading(self) -> Iterator[Self]:
        """All that is read inside belongs to one instant, whatever is being written meanwhile."""
        with self._transaction("BEGIN"):
            yield self

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[None]:
        view = self._view
        try:
            try:
                self.db.execute(begin)
                self._update_naming()
                yield
                self.db.execute("COMMIT")
            except BaseException:
                # The parts remember the ids of rows that are now undone.
                self._start_afresh()
                self._view = view
                self._named_for = None
                self.db.rollback()
                raise
        except sqlite3.Error as error:
            raise file.explain(error, self.path) from None

    def has_all_readings(self, start: int, stop: int) -> bool:
        """Whether none of the readings of a period have been pruned."""
        return self.readings.covered(start, stop) >= sum(end - begin for begin, end in self.spans.within(start, stop))

    def cursor(self, sink: str) -> Any:
        """How far a sink has got, as it last said; None if it never has."""
        found = self.db.execute("SELECT position FROM cursors WHERE sink = ?", (sink,)).fetchone()
        return json.loads(found[0]) if found else None

    def move_cursor(self, sink: str, position: Any) -> None:
        self.db.execute("INSERT OR REPLACE INTO cursors VALUES (?, ?)", (sink, json.dumps(position)))
