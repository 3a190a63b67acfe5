"""`heatledger backup`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import Failure
from .common import DataOption


def backup(
    target: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new folder for the copy.", show_default=False)],
    data: DataOption,
) -> None:
    """Copy the ledger safely, also while the daemon runs. The copy's folder serves as --data."""
    from ..ledger import audit, file
    from ..ledger.store import Ledger

    with Ledger(data) as ledger:
        path = file.copy(ledger.db, target)
    with Ledger(target) as copy, copy.reading():
        if damage := audit.file_damage(copy):
            raise Failure(f"{path} has been written, but {damage}; run 'heatledger verify' on the original")
        head = copy.chain.head()
    print(f"{path}: {path.stat().st_size / 1e6:.1f} MB, {head.record} records, head {head.hash}")
