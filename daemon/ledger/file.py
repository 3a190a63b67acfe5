"""The ledger's SQLite file: creating, opening and copying it."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.resources import files
from pathlib import Path

from ..errors import BadInput, Failure

FILE_NAME = "ledger.sqlite"
FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"HEAT")
# Reading every page of a larger file would cost metering time at each start; `verify` does that.
_LARGEST_CHECKED_AT_START = 200_000_000
_LEAST_ROOM = 65_536
"""With fewer bytes free, SQLite cannot make its files beside the ledger, and reports that as some other failure."""


class LedgerError(Failure):
    """The ledger cannot be used."""


class LedgerBusy(LedgerError):
    """Another process is writing."""


class NoRoom(LedgerError):
    """The disk takes no more, for now."""


def _is_full(folder: Path) -> bool:
    with suppress(OSError):
        return shutil.disk_usage(folder).free < _LEAST_ROOM
    return False


def explain(error: sqlite3.Error, path: Path) -> LedgerError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_BUSY:
        return LedgerBusy(f"{path} is being written by another command; try again when that has finished")
    may_lack_room = code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)
    if code == sqlite3.SQLITE_FULL or (may_lack_room and _is_full(path.parent)):
        return NoRoom(f"{path} cannot be written: the disk is full")
    if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
        return LedgerError(f"{path} cannot be opened ({error}); check this user's rights to it and to its folder")
    if code == sqlite3.SQLITE_IOERR:
        refused_write = error.sqlite_errorcode in (sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_SHMSIZE)
        kind = NoRoom if refused_write else LedgerError  # as under a quota
        return kind(f"{path} cannot be read or written ({error}); check the disk and its free space")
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


def connect_unshared(folder: Path) -> sqlite3.Connection | None:
    """For a brief read on a full disk, while nobody can write. None if a log holds commits that the file lacks."""
    path = folder / FILE_NAME
    with suppress(FileNotFoundError):
        if Path(f"{path}-wal").stat().st_size:
            return None
    reader = _open(path, "immutable=1", wait=0.0)
    try:
        _check(reader, path, thorough=False)
    except sqlite3.Error as error:
        reader.close()
        raise explain(error, path) from None
    return reader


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
