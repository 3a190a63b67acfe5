"""Opening a ledger for a command that writes to it."""

from contextlib import ExitStack
from pathlib import Path

from ..ledger.file import FORMAT_VERSION
from ..ledger.migration import Progress
from ..ledger.store import Ledger
from .common import say
from .progress import progress_bar


def open_to_write(folder: Path) -> Ledger:
    """If the ledger has to be upgraded first, the user is told."""
    with ExitStack() as shown:
        bars: list[Progress] = []

        def progress(share: float) -> None:
            if not bars:
                say(f"Upgrading the ledger to format {FORMAT_VERSION}. Its records stay as they are.")
                bars.append(shown.enter_context(progress_bar("Upgrading")))
            bars[0](share)

        return Ledger(folder, write=True, progress=progress)
