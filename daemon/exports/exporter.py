"""Writing the reports of a scheduled export, each exactly once.

The ledger says which periods are over and how far the export has got. A report is first written as a hidden draft,
then the ledger notes it, and then the draft is renamed. So a crash at any step repeats or loses none, even where
another program takes the files away.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from filelock import FileLock

from ...calc.messages import Message
from ...config.site import Site
from ..calendar import DAY_MS, NEVER, Calendar, to_ms
from ..errors import Failure
from ..files import durable_file, publish
from ..ledger.file import make_folder
from ..ledger.names import Owner
from ..ledger.store import Ledger
from ..ledger.withdrawals import last_withdrawal
from ..reports.make import FORMATS, ReportRequest, make_report
from ..reports.subjects import Subject
from ..reports.terms import Past
from .delivered import delivered_until, note_delivery

_PATIENCE_MS = 2 * DAY_MS
"""How long after its period a report waits for a counter. Then it is written, and marked as unfinished."""
_PART_START = "%Y-%m-%dT%H%M%z"


@dataclass(frozen=True)
class _Position:
    until: int = 0
    """The end of the last period that has its report."""
    file: str = ""
    """The name of that report."""
    premature_until: int = 0
    """How far reports were made by a clock that then proved to be ahead. They are replaced when their time comes."""
    withdrawal: int = 0
    """The record of the last withdrawal that has been heeded."""
    stamp: str = ""
    """The latest day or month that a file is named after. A changed calendar may bring it round again."""
    seam: int = 0
    """The start of the last report that began within a period. No report may reach back across it."""


class Exporter:
    def __init__(self, folder: Path, site: Site, name: str) -> None:
        self._folder = folder
        self._site = site
        self._name = name
        self._export = site.exports[name]
        self._calendar = Calendar.of(site.site)
        self._sink = f"export:{name}"

    def has_work(self, now: int) -> bool:
        stored, position, due = self._look(now)
        return bool(due) or position != stored or os.path.exists(self._draft(stored.file))

    def write_due(self, now: int) -> Iterator[Path]:
        """Write what is due, oldest first. Raises Failure."""
        self.prepare_folder()
        try:
            # The writer of a daemon that was killed may still be at work.
            with FileLock(self._folder / "exports.lock"), Ledger(self._folder, write=True) as ledger:
                stored, position, due = self._look(now)
                if self._publish(stored.file):
                    yield self._export.folder / stored.file
                if position.withdrawal != stored.withdrawal:
                    self._set_aside(position.until, stored.until)
                self._note(ledger, position)
                yield from self._write(ledger, due, position, now)
        except OSError as error:
            raise Failure(f"{self._export.folder} cannot be written: {error.strerror}") from None

    def prepare_folder(self) -> None:
        """Raises Failure where no report could be written, at less cost than making one."""
        make_folder(self._export.folder)
        if not os.access(self._export.folder, os.W_OK):
            raise Failure(
                Message(
                    "export.no_rights",
                    "{folder} cannot be written; check this user's rights to it",
                    folder=self._export.folder,
                )
            )

    def _look(self, now: int) -> tuple[_Position, _Position, list[tuple[int, int]]]:
        """Where the export stood, where it goes on from, and the periods that are due."""
        with Ledger(self._folder) as ledger, ledger.reading():
            stored = _Position(**ledger.cursor(self._sink) or {})
            position = self._rewound(ledger, stored)
            return stored, position, self._due(ledger, position.until, now)

    def _rewound(self, ledger: Ledger, position: _Position) -> _Position:
        """Metering in a period that has its report shows that the period was not over, and so does a withdrawal."""
        changed = [hour.start for hour in ledger.archive.open_hours()]
        if (withdrawal := last_withdrawal(ledger)) and withdrawal.record != position.withdrawal:
            position = replace(position, withdrawal=withdrawal.record)
            changed.append(withdrawal.changed_from)
        if min(changed, default=NEVER) >= position.until:
            return position
        start = self._calendar.start_of(self._export.every, min(changed))
        if start < position.seam <= min(changed):
            start = position.seam
        position = replace(position, stamp="")
        return replace(position, until=start, file="", premature_until=max(position.until, position.premature_until))

    def _set_aside(self, start: int, stop: int) -> None:
        """Reports of withdrawn time get another name, so that nobody bills by them."""
        edges = self._calendar.edges(self._export.every, start, stop).tolist()[:-1] if start < stop else []
        paths = [self._export.folder / self._file_name(edge, "") for edge in edges if edge >= start]
        suffix = re.escape(FORMATS[self._export.format].suffix)
        part = re.compile(rf"{re.escape(self._name)}-[-+T\d]+-from-(\d{{4}}-\d\d-\d\dT\d{{4}}[-+]\d{{4}}){suffix}")
        for path in self._export.folder.iterdir():
            if (match := part.fullmatch(path.name)) and start <= to_ms(datetime.fromisoformat(match[1])) < stop:
                paths.append(path)
        for path in filter(Path.exists, paths):
            path.replace(path.with_name(f"{path.name}.withdrawn"))

    def _due(self, ledger: Ledger, until: int, now: int) -> list[tuple[int, int]]:
        """A period is over once the ledger has got past it and has closed its hours, whatever the clock says."""
        extent = ledger.archive.extent()
        recorded = ledger.spans.last_end(now)
        if extent is None or recorded is None:
            return []
        since = self._calendar.day_start(self._export.since) if self._export.since else 0
        first = max(until, since, extent.start)
        reached = min(now, recorded, *(hour.start for hour in ledger.archive.open_hours()))
        edges = self._calendar.edges(self._export.every, first, reached).tolist() if first < reached else []
        if edges:
            # After a change of the calendar, the last report has ended within a period.
            edges[0] = max(edges[0], until)
        ready = min(reached, max(self._settled_until(ledger, now), now - _PATIENCE_MS))
        return [(start, stop) for start, stop in pairwise(edges) if stop <= ready]

    def _settled_until(self, ledger: Ledger, now: int) -> int:
        """Up to when nothing that the report shows waits for a counter."""
        unsettled = ledger.unsettled.since(now)
        circuits = [Owner("circuits", name) for name in self._export.circuits or ()]
        nodes = [Owner("nodes", name) for owner in circuits for name in Subject(owner, self._site).roles]
        return min((unsettled.get(owner, NEVER) for owner in circuits + nodes or unsettled), default=NEVER)

    def _write(self, ledger: Ledger, due: list[tuple[int, int]], position: _Position, now: int) -> Iterator[Path]:
        """A file that is there already has been issued, by a ledger since restored from a backup, say. It stays."""
        export = self._export
        options = export.circuits, export.language, export.energy_unit, export.decimal_comma
        delivered = delivered_until(export.folder, self._name)
        for start, stop in (part for period in due for part in self._parts(ledger, *period)):
            path = export.folder / self._file_name(start, position.stamp)
            is_whole = start == self._calendar.start_of(export.every, start)
            stamp = max(position.stamp, self._stamp(start))
            position = replace(position, until=stop, file="", stamp=stamp, seam=position.seam if is_whole else start)
            if path.exists() and stop > position.premature_until:
                self._note(ledger, position)
                continue
            if start < delivered and stop > position.premature_until:
                path = path.with_name(f"{path.name}.again")
            request = ReportRequest(export.rows, export.format, start, stop, *options, scheduled=True)
            content = make_report(self._folder, self._site, request, now)
            with durable_file(self._draft(path.name)) as out:
                out.write(content)
            self._note(ledger, replace(position, file=path.name))
            note_delivery(export.folder, self._name, max(stop, delivered))
            self._publish(path.name)
            yield path

    def _parts(self, ledger: Ledger, start: int, stop: int) -> list[tuple[int, int]]:
        """A period is split where a customer or a tariff changed."""
        with ledger.reading():
            past = Past(ledger, self._site, start, stop)
            changes = past.changes_of_terms(self._export.circuits or self._site.circuits)
        return list(pairwise(sorted({start, stop, *changes})))

    def _note(self, ledger: Ledger, position: _Position) -> None:
        with ledger.writing():
            ledger.move_cursor(self._sink, asdict(position))

    def _draft(self, file: str) -> Path:
        return self._export.folder / f".{file}.part"

    def _publish(self, file: str) -> bool:
        if waiting := self._draft(file).exists():
            publish(self._draft(file), self._export.folder / file)
        return waiting

    def _stamp(self, time: int) -> str:
        """Names the period in which a time lies. An hour's has its offset, because the clock repeats one in autumn."""
        every = self._export.every
        pattern = {"hour": "%Y-%m-%dT%H%z", "day": "%Y-%m-%d", "month": "%Y-%m"}[every]
        return f"{self._calendar.local(self._calendar.start_of(every, time)):{pattern}}"

    def _file_name(self, start: int, last_stamp: str) -> str:
        """It also says when the report begins, if that is within the period or the period's name has been used."""
        every = self._export.every
        stamp = self._stamp(start)
        is_used = every != "hour" and len(stamp) == len(last_stamp) and stamp <= last_stamp
        if is_used or start != self._calendar.start_of(every, start):
            stamp += f"-from-{self._calendar.local(start):{_PART_START}}"
        return f"{self._name}-{stamp}{FORMATS[self._export.format].suffix}"
