"""Files that appear whole or not at all, and users' text made safe for them."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import BadInput, Failure
from .ledger.file import FILE_NAME

_FORMULA_STARTS = ("=", "+", "-", "@")


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """What is written takes the place of `path` only once all of it is on the disk."""
    if path.name.startswith(FILE_NAME):
        raise BadInput(f"{path} is the name of a ledger's own file; choose another")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            with path.open("wb") as out:
                yield out
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name[:50]}.{os.getpid()}.part")
        try:
            with durable_file(draft) as out:
                yield out
            if target.exists():
                shutil.copymode(target, draft)
            publish(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except (FileNotFoundError, NotADirectoryError):
        raise BadInput(f"{path} cannot be written: there is no folder {path.parent}") from None
    except IsADirectoryError:
        raise BadInput(f"{path} is a folder; name a file in it") from None
    except OSError as error:
        raise Failure(f"{path} cannot be written: {error.strerror}") from None


@contextmanager
def durable_file(path: Path) -> Iterator[BinaryIO]:
    with path.open("wb") as out:
        yield out
        out.flush()
        os.fsync(out.fileno())
    _sync(path.parent)


def publish(draft: Path, path: Path) -> None:
    draft.replace(path)
    _sync(path.parent)


def _sync(folder: Path) -> None:
    """Windows and some network shares cannot do this for a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def as_text(text: str) -> str:
    """A spreadsheet would run `=cmd()`; after an apostrophe it shows it."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")) else text


def one_line(text: str) -> str:
    """Users' text, without the line breaks and control characters that would upset a terminal or a page."""
    return text if text.isprintable() else "".join(letter if letter.isprintable() else " " for letter in text)
