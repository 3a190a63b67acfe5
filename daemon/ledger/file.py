"""The ledger's SQLite file: creating, opening and copying it."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.resources import files
from pathlib import Path, PurePath
from urllib.parse import quote

from ..errors import BadInput, Failure
from .network import is_on_network

log = logging.getLogger(__name__)

FILE_NAME = "ledger.sqlite"
FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"HEAT")
# Reading every page of a larger file would cost metering time at each start; `verify` does that.
_LARGEST_CHECKED_AT_START = 200_000_000
_LEAST_ROOM = 65_536
"""With fewer bytes free, SQLite cannot make its files beside the ledger, and reports that as some other failure."""
_LONGEST_LOG = 4_000_000
"""Bytes. A longer write-ahead log is merged into the file, and SQLite then cuts it back to this size."""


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
    is_remote = is_on_network(folder)
    if is_remote:
        _refuse_sharing(path, write)
    if write and not path.exists():
        _create(path)
    if not path.is_file():
        raise BadInput(f"there is no ledger in {folder}; check --data. 'heatledger run' or 'replay' starts one")
    try:
        # A writing connection would merge the write-ahead log into a file that may be damaged.
        reader = _open(path, "mode=ro" if _can_share(path) and not is_remote else "immutable=1", wait)
        try:
            _check(reader, path, thorough=write and path.stat().st_size < _LARGEST_CHECKED_AT_START)
        except BaseException:
            reader.close()
            raise
        if not write:
            return reader
        reader.close()
        writer = _open(path, "mode=rw", wait)
        writer.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; "
            f"PRAGMA wal_autocheckpoint=0; PRAGMA journal_size_limit={_LONGEST_LOG}"
        )
    except sqlite3.Error as error:
        raise explain(error, path) from None
    return writer


def _refuse_sharing(path: Path, write: bool) -> None:
    """SQLite keeps order in its log through shared memory, which two machines do not have. A backup has no log."""
    if write:
        raise BadInput(
            f"{path.parent} is on a network drive, where a ledger cannot be written safely. Give --data a folder on "
            "a local disk, and move the whole folder there if it holds a ledger. 'heatledger backup' can write to a "
            "network drive."
        )
    if _log_size(path):
        raise BadInput(
            f"{path.parent} is on a network drive, and its ledger is in use or was not closed. Run this command on "
            "the machine that has the disk, or on a copy from 'heatledger backup'. If nothing is running on it, "
            "copy the whole folder to a local disk."
        )


def _log_size(path: Path) -> int:
    try:
        return Path(f"{path}-wal").stat().st_size
    except (FileNotFoundError, NotADirectoryError):
        return 0


def merge_long_log(writer: sqlite3.Connection, path: Path) -> None:
    """To be called after a commit, in place of SQLite's automatic checkpoint.

    Up to SQLite 3.51.2, a checkpoint that begins just as another connection's commit restarts the log can damage the
    file (sqlite.org/wal.html#walresetbug). So a second connection keeps all writers out meanwhile. The FULL mode of
    checkpoint would not do, since it goes on without the write lock if it cannot get it.
    """
    try:
        if _log_size(path) > _LONGEST_LOG:
            with closing(_open(path, "mode=rw", wait=0.0)) as guard:
                guard.execute("BEGIN IMMEDIATE")
                writer.execute("PRAGMA main.wal_checkpoint(PASSIVE)").fetchall()
    except (sqlite3.Error, OSError) as error:
        # The commit stands in the log, and a caller who heard of a failure would book it again.
        log.debug("the log of %s is left for the next commit to merge: %s", path, error)


def connect_unshared(folder: Path) -> sqlite3.Connection | None:
    """For a brief read on a full disk, while nobody can write. None if a log holds commits that the file lacks."""
    path = folder / FILE_NAME
    if _log_size(path):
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


def uri_of(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a UNC path must be a part of the path."""
    quoted = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{quoted}" if quoted.startswith("/") else f"file:///{quoted}"


def _open(path: Path, mode: str, wait: float) -> sqlite3.Connection:
    uri = f"{uri_of(path.absolute())}?{mode}"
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
    # Nobody else knows of the draft, and many network drives refuse SQLite's locks.
    with _new_file(path) as draft, closing(_open(draft, "nolock=1", wait=0.0)) as target:
        connection.backup(target)
    return path
