"""How far an export has delivered, noted outside the ledger so that it outlives a restore from a backup.

The note is an extended attribute of the export's folder. A file in it would be taken away with the reports.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path


def delivered_until(folder: Path, export: str) -> int:
    """It is 0 where nothing is noted, or where the file system keeps no such notes."""
    if sys.platform == "linux":
        with suppress(OSError, ValueError, AttributeError):
            return int(os.getxattr(folder, _attribute(export)))
    return 0


def note_delivery(folder: Path, export: str, until: int) -> None:
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            os.setxattr(folder, _attribute(export), str(until).encode())


def _attribute(export: str) -> str:
    return f"user.heatledger.{export}"
