"""A table that has been read, on its way into the ledger."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from ...calc.plant.readings import Readings
from ...drivers.tables import Table
from ..calendar import now_ms
from ..compiled import CompiledSite
from ..ledger import file
from ..ledger.migration import format_of
from ..ledger.store import Ledger
from .booking_text import describe_booking
from .intervals import JITTER
from .other_period import at_period
from .run import NothingNew, Replay, Rules
from .table_readings import Recorded

_LEAST_MEASURED = 0.1


class Choices(NamedTuple):
    stamped_at_end: bool = False
    dry_run: bool = False
    fill_faults: bool = False
    book_faults: bool = False


class Booked(NamedTuple):
    lines: list[str]
    has_changed_ledger: bool


def book_table(
    folder: Path,
    open_ledger: Callable[[Path], Ledger],
    compiled: CompiledSite,
    recorded: Recorded,
    table: Table,
    choices: Choices,
    progress: Callable[[float], None],
) -> Booked:
    compiled = _at_step_of(table, compiled) if choices.fill_faults else compiled
    rows = recorded.rows(table, choices.stamped_at_end, compiled)
    rules = Rules(rows.intervals, choices.fill_faults, 0.0 if choices.book_faults else _LEAST_MEASURED)
    source = ", ".join(dict.fromkeys(one.path.name for one in table.summary.files))
    with _stand_in(folder) if choices.dry_run else open_ledger(folder) as ledger:
        now = now_ms()
        try:
            with ledger.trying() if choices.dry_run else ledger.writing():
                done = Replay(ledger, compiled, source, now, rules).book(_watched(rows.blocks, table.rows, progress))
                lines = list(describe_booking(ledger, compiled, done, now))
        except NothingNew:
            hint = " To let the file replace bad readings in it, add --fill-faults."
            if choices.fill_faults:
                hint = " It holds no bad reading that the file could replace; see 'heatledger adjust'."
            return Booked([f"Nothing was booked: the ledger has recorded all of this time already.{hint}"], False)
    lines += [f"Warning: {remark}" for remark in rows.misfits.remarks()]
    return Booked(lines, not choices.dry_run)


def _at_step_of(table: Table, compiled: CompiledSite) -> CompiledSite:
    """A meter's own archive has a row an hour, while its site file is that of a daemon which polls every second."""
    step = max((one.step_ms or 0 for one in table.summary.files), default=0)
    return at_period(compiled, step) if step > JITTER * compiled.settings.period_ms else compiled


@contextmanager
def _stand_in(folder: Path) -> Iterator[Ledger]:
    """For a dry run, which may neither make a ledger nor upgrade one."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="heatledger-")))
        if (folder / file.FILE_NAME).exists():
            with Ledger(folder) as real:
                if format_of(real.db) == file.FORMAT_VERSION:
                    scratch = folder
                else:
                    file.copy(real.db, scratch)
        yield stack.enter_context(Ledger(scratch, write=True))


def _watched(blocks: Iterator[Readings], rows: int, progress: Callable[[float], None]) -> Iterator[Readings]:
    done = 0
    for block in blocks:
        progress(done / rows)
        done += len(block)
        yield block
