"""Writing the reports of a scheduled export, each exactly once.

The ledger says which periods are over and how far the export has got. A report is first written as a hidden draft,
then the ledger notes it, and then the draft is renamed. So a crash at any step repeats or loses none, even where
another program takes the files away.
"""

import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path

from ...config.site import Site
from ..errors import Failure
from ..ledger.store import Ledger
from ..metering.calendar import Calendar
from .files import durable_file, publish
from .make import FORMATS, ReportRequest, make_report

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Position:
    until: int = 0
    """The end of the last period that has its report."""
    file: str = ""
    """The name of that report."""
    premature_until: int = 0
    """How far reports were made by a clock that then proved to be ahead. They are replaced when their time comes."""


class Exporter:
    def __init__(self, folder: Path, site: Site, name: str) -> None:
        self._folder, self._site, self._name, self._export = folder, site, name, site.exports[name]
        self._calendar, self._sink = Calendar.of(site.site), f"export:{name}"

    def write_due(self, now: int) -> Iterator[Path]:
        """Write what is due, oldest first, for as long as the caller iterates. Raises Failure."""
        with Ledger(self._folder) as ledger, ledger.reading():
            stored = _Position(**ledger.cursor(self._sink) or {})
            position = self._rewound(ledger, stored)
            due = self._due(ledger, position.until, now)
        try:
            if stored.file and self._publish(stored.file):
                yield self._export.folder / stored.file
            if due or position != stored:
                with Ledger(self._folder, write=True) as ledger:
                    self._note(ledger, position)
                    yield from self._write(ledger, due, position.premature_until, now)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise Failure(f"{self._export.folder} cannot be written: {cause}") from None

    def _rewound(self, ledger: Ledger, position: _Position) -> _Position:
        """Metering in a period that has its report shows that the period was not over."""
        opened = ledger.archive.open_hours()
        if not opened or opened[0].start >= position.until:
            return position
        start = self._calendar.edges(self._export.every, *opened[0])[0]
        return _Position(int(start), premature_until=max(position.until, position.premature_until))

    def _due(self, ledger: Ledger, until: int, now: int) -> list[tuple[int, int]]:
        """A period is over once the ledger has got past it and has closed its hours, whatever the clock says."""
        extent, recorded = ledger.archive.extent(), ledger.spans.last_end(now)
        if extent is None or recorded is None:
            return []
        since = self._calendar.day_start(self._export.since) if self._export.since else 0
        first = max(until, since, extent.start)
        reached = min(now, recorded, *(hour.start for hour in ledger.archive.open_hours()))
        edges = self._calendar.edges(self._export.every, first, reached).tolist() if first < reached else []
        return [(start, stop) for start, stop in pairwise(edges) if stop <= reached]

    def _write(self, ledger: Ledger, due: list[tuple[int, int]], premature_until: int, now: int) -> Iterator[Path]:
        export = self._export
        for start, stop in due:
            path = export.folder / self._file_name(start)
            if path.exists() and stop > premature_until:
                log.warning("%s is there already, and stays as it is", path)
                self._note(ledger, _Position(stop, "", premature_until))
                continue
            options = export.circuits, export.language, export.energy_unit, export.decimal_comma
            content = make_report(
                self._folder, self._site, ReportRequest(export.rows, export.format, start, stop, *options), now
            )
            export.folder.mkdir(parents=True, exist_ok=True)
            with durable_file(self._draft(path.name)) as out:
                out.write(content)
            self._note(ledger, _Position(stop, path.name, premature_until))
            self._publish(path.name)
            yield path

    def _note(self, ledger: Ledger, position: _Position) -> None:
        with ledger.writing():
            ledger.move_cursor(self._sink, asdict(position))

    def _draft(self, file: str) -> Path:
        return self._export.folder / f".{file}.part"

    def _publish(self, file: str) -> bool:
        if waiting := self._draft(file).exists():
            publish(self._draft(file), self._export.folder / file)
        return waiting

    def _file_name(self, start: int) -> str:
        """An hour's has its offset from UTC, because the clock repeats one in autumn."""
        stamp = {"hour": "%Y-%m-%dT%H%z", "day": "%Y-%m-%d", "month": "%Y-%m"}[self._export.every]
        return f"{self._name}-{self._calendar.local(start):{stamp}}{FORMATS[self._export.format].suffix}"
