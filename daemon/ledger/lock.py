"""The lock that lets only one daemon work on a ledger."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import BadInput, Failure
from .file import make_folder

LOCK_NAME = "daemon.lock"
_held: set[Path] = set()


class DaemonRunning(Failure):
    """Another process holds the daemon's lock."""


@contextmanager
def daemon_lock(folder: Path) -> Iterator[None]:
    """Held by whoever meters live or forwards. The system releases it when its process dies."""
    from filelock import FileLock, Timeout

    make_folder(folder)
    lock = FileLock(folder / LOCK_NAME, thread_local=False)
    try:
        lock.acquire(timeout=0.2)
    except Timeout:
        raise DaemonRunning(f"another heatledger is already running on {folder}; stop it first") from None
    except OSError as error:
        raise BadInput(f"{folder} cannot be written: {error.strerror}") from None
    _held.add(held := folder.resolve())
    try:
        yield
    finally:
        _held.discard(held)
        lock.release()


def daemon_is_running(folder: Path) -> bool:
    try:
        with daemon_lock(folder):
            return False
    except DaemonRunning:
        return True


def is_held_here(folder: Path) -> bool:
    """Whether this process holds the lock."""
    return folder.resolve() in _held
