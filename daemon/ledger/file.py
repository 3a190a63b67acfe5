"""The ledger's SQLite file: creating, opening and copying it."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path

from ..errors import BadInput, Failure

FILE_NAME = "ledger.sqlite"
FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"HEAT")
# Reading every page of a larger file would cost metering time at each start; `verify` does that.
_LARGEST_CHECKED_AT_START = 200_000_000


class LedgerError(Failure):
    """The ledger cannot be used."""


class LedgerBusy(LedgerError):
    """Another process is writing."""


def explain(error: sqlite3.Error, path: Path) -> LedgerError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_BUSY:
        return LedgerBusy(f"{path} is being written by another command; try again when that has finished")
    if code == sqlite3.SQLITE_FULL:
        return LedgerError(f"{path} cannot be written: the disk is full")
    if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
        return LedgerError(f"{path} cannot be opened ({error}); check this user's rights to it and to its folder")
    if code == sqlite3.SQLITE_IOERR:
        return LedgerError(f"{path} cannot be read or written ({error}); check the disk and its free space")
    return damaged(path, str(error))


def damaged(path: Path, how: str) -> LedgerError:
    return LedgerError(
        f"{path} is damaged ({how}) and has been left as it is. "
        "Move its folder aside and keep it, then restore a backup or start with an empty folder."
    )


def connect(folder: Path, write: bool, wait: float) -> sqlite3.Connection:
    """A connection to a ledger that has been found to be ours, of a known format and whole."""
    path = folder / FILE_NAME
    if folder.name == FILE_NAME and folder.is_file():
        raise BadInput(f"--data takes the ledger's folder, and not its file; write --data {folder.parent}")
    if write and not path.exists():
        _create(path)
    if not path.is_file():
        raise BadInput(f"there is no ledger in {folder}; check --data. 'heatledger run' or 'replay' starts one")
    try:
        # A writing connection would merge the write-ahead log into a file that may be damaged.
        reader = _open(path, "mode=ro" if _can_share(path) else "immutable=1", wait)
        try:
            _check(reader, path, thorough=write and path.stat().st_size < _LARGEST_CHECKED_AT_START)
        except BaseException:
            reader.close()
            raise
        if not write:
            return reader
        reader.close()
        writer = _open(path, "mode=rw", wait)
        writer.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA journal_size_limit=67108864")
    except sqlite3.Error as error:
        raise explain(error, path) from None
    return writer


def _can_share(path: Path) -> bool:
    """SQLite's readers need a file beside the ledger, which a backup on a read-only disk cannot have."""
    return os.access(path.parent, os.W_OK) or Path(f"{path}-wal").exists()


def _open(path: Path, mode: str, wait: float) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?{mode}"
    return sqlite3.connect(uri, uri=True, timeout=wait, isolation_level=None, check_same_thread=False)


def _check(connection: sqlite3.Connection, path: Path, thorough: bool) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise damaged(path, "it is not a heatledger ledger")
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
        raise LedgerError(
            f"{path} has format {version}, from a newer heatledger; this one knows formats up to {FORMAT_VERSION}. "
            "It has been left as it is. Upgrade heatledger."
        )
    connection.execute("SELECT count(*) FROM meta").fetchone()
    if thorough and (finding := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise damaged(path, " ".join(finding.split()))


def _create(path: Path) -> None:
    """The file appears whole or not at all, so an empty one is always a damaged one."""
    schema = files(__package__).joinpath("schema.sql").read_text(encoding="utf-8")
    marks = f"PRAGMA application_id={_APPLICATION_ID}; PRAGMA user_version={FORMAT_VERSION};"
    with _new_file(path) as draft, closing(sqlite3.connect(draft)) as connection:
        connection.executescript(f"BEGIN; {marks} {schema} COMMIT; PRAGMA journal_mode=WAL")


@contextmanager
def _new_file(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    make_folder(path.parent)
    try:
        draft.unlink(missing_ok=True)
        yield draft
        if not path.exists():
            draft.rename(path)
    except sqlite3.Error as error:
        raise explain(error, path) from None
    finally:
        draft.unlink(missing_ok=True)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise BadInput(f"{folder} cannot be used as a folder: {cause}") from None


def copy(connection: sqlite3.Connection, folder: Path) -> Path:
    """Copy one consistent state of a ledger into another folder, without holding up its writer."""
    path = folder / FILE_NAME
    if path.exists():
        raise BadInput(f"{folder} already holds a ledger, which a backup never replaces; name a new folder")
    with _new_file(path) as draft, closing(sqlite3.connect(draft)) as target:
        connection.backup(target)
    return path
