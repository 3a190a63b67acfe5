"""CSV, TSV and XLSX files as people save them, read into one series of rising UTC times."""

import os
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from .archives import list_tables, size_of
from .columns import Column
from .model import Carried, FileSummary, Summary, TableError, TableOptions, Tally
from .spill import Sorter
from .table import Table

if TYPE_CHECKING:
    from .layout import Plan

__all__ = ["Carried", "Column", "FileSummary", "Summary", "Table", "TableError", "TableOptions", "Tally", "read_tables"]

_READING_SHARE = 0.85


def read_tables(
    paths: Sequence[str | os.PathLike[str]],
    columns: Sequence[str | Column],
    options: TableOptions,
    progress: Callable[[float], None] | None = None,
    optional: Collection[str] = (),
) -> Table:
    """Read and check every row, so that a TableError comes before the first row is used. Close the result.

    Those of `columns` that are in `optional` may be absent. `progress` gets the share done, from 0 to 1.
    """
    from .joining import JoinedTable
    from .layout import SEVERAL_METERS, plan_files
    from .reader import Sink, Watches, read_file

    files = [Path(path) for path in paths]
    if not files:
        raise TableError("no file is given")
    report = progress or (lambda _: None)
    summary = Summary()
    wanted = [Column(column) if isinstance(column, str) else column for column in columns]
    try:
        files = list_tables(files)
        sizes = [size_of(path) + 1 for path in files]
        plans = plan_files(files, wanted, optional, options)
        _refuse_mixed_exports(plans)
        is_parted = any(plan.shape for plan in plans)
        met: set[int] = set()
        with closing(Sorter(2 if is_parted else len(wanted))) as sorter:
            watches: Watches = {}
            for number, plan in enumerate(plans):
                for share in read_file(plan, options, summary, Sink(sorter, number, is_parted, met, watches)):
                    report(_READING_SHARE * (sum(sizes[:number]) + share * sizes[number]) / sum(sizes))
            _refuse_unmet(plans, [one for n, one in enumerate(wanted) if n not in met and one.name not in optional])

            def merging(share: float) -> None:
                report(1 - (1 - _READING_SHARE) * (1 - share))

            if is_parted:
                archived = {pick.column for plan in plans if plan.shape == SEVERAL_METERS for pick in plan.picks}
                return JoinedTable(sorter, wanted, archived, options, summary, merging)
            table = Table(sorter, [column.name for column in wanted], options, summary, merging)
            table.is_raw_export = plans[0].is_raw_export
            return table
    except OSError as error:
        if error.filename and Path(error.filename) in files:
            raise TableError(f"{error.filename} cannot be read: {error.strerror}") from error
        raise TableError(
            f"reading failed: {error.strerror or error}; if the temporary folder is full, name another in TMPDIR"
        ) from error


def _refuse_mixed_exports(plans: Sequence["Plan"]) -> None:
    """An export holds amounts as mean flows, and has rows for all signals at once."""
    export = next((plan for plan in plans if plan.is_raw_export), None)
    for plan in plans:
        if export and not plan.is_raw_export and (plan.shape or any(one.kind == "amount" for one in plan.columns)):
            raise TableError(f"{export.path} is a raw export and {plan.path} is not; replay them one by one")


def _refuse_unmet(plans: Sequence["Plan"], unmet: Sequence[Column]) -> None:
    if not unmet:
        return
    plan = next(plan for plan in plans if unmet[0].may_be_in(plan.path))
    header = plan.source.header
    places = [header.find(name, plan.path) for name, _ in unmet[0].where] + [plan.tags]
    seen = "".join(
        f"; '{header.names[place]}' begins with {', '.join(list(dict.fromkeys(header.column(place)))[:8])}"
        for place in places
        if place is not None
    )
    titles = ", ".join(dict.fromkeys(f"'{column.title}'" for column in unmet[:10]))
    raise TableError(f"no row of {plan.path} is for {titles}{seen}")
