"""Packed files. A file in a ZIP archive goes by a path through it, such as `logs.zip/january.csv`."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from . import limits
from .model import TableError

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
WORKBOOK_MARKS = (*ZIP_MARKS, b"\xd0\xcf\x11\xe0")
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError, RuntimeError)
_STREAMS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d(1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_WORKBOOK_PARTS = {"[content_types].xml", "xl/workbook.xml", "mimetype"}
_NO_TABLE = re.compile(r"^(read.?me|licen[cs]e)|\.(pdf|png|jpe?g|gif|docx?|md|json|ya?ml|ini|db|sig|p7s|md5|sha\d*)$")
# No table packs this well, so there is no need to unpack such a file up to the limit.
_BEST_PACKING = 500
_ALWAYS_UNPACKED = 100_000_000


@dataclass(frozen=True)
class Content:
    """The bytes of a file, unpacked as they are read."""

    path: Path
    size: int
    packing: tuple[str, ...] = ()

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            if archive := _archive_of(self.path):
                opened = stack.enter_context(zipfile.ZipFile(archive))
                file = stack.enter_context(opened.open(_member(opened, archive, self.path)))
            else:
                file = stack.enter_context(self.path.open("rb"))
            for packing in self.packing:
                if packing in _STREAMS:
                    file = stack.enter_context(_STREAMS[packing][1](file))
            yield file

    def head(self, count: int) -> bytes:
        with self.open() as file:
            return file.read(count)


def unpack(path: Path) -> Content:
    """Find how a file is packed. A packed one is read to its end once, so that damage shows before any row is used."""
    archive = _archive_of(path)
    if not archive and path.exists() and not path.is_file():
        raise TableError(f"{path} is a folder or a pipe; name the files themselves")
    content = Content(path, size_of(path))
    if archive:
        content = _measured(Content(path, content.size, ("zip",)))
    head = content.head(10)
    for packing, (mark, _) in _STREAMS.items():
        if re.match(mark, head):
            return _measured(Content(path, content.size, (*content.packing, packing)))
    return content


def _measured(packed: Content) -> Content:
    most = min(limits.MOST_UNPACKED, max(_ALWAYS_UNPACKED, _BEST_PACKING * packed.size))
    size = 0
    try:
        with packed.open() as file:
            while size <= most and (block := file.read(1 << 20)):
                size += len(block)
    except ZIP_ERRORS as error:
        raise _damaged(packed.path, packed.packing[-1], error) from None
    if size > most:
        raise TableError(
            f"{packed.path} unpacks to more than {most / 1e6:.0f} MB, which is the limit for an archive of its size; "
            "unpack it yourself, and replay what it holds"
        )
    return Content(packed.path, size, packed.packing)


def _damaged(path: Path, packing: str, error: Exception) -> TableError:
    if "password" in str(error):
        return TableError(f"{path} is locked with a password; unpack it yourself, and replay what it holds")
    if isinstance(error, NotImplementedError):
        return TableError(f"{path} is packed by a method that cannot be read here; unpack it yourself")
    return TableError(f"{path} is a damaged or incomplete {packing} archive ({error}); copy or export it again")


def _archive_of(path: Path) -> Path | None:
    if path.exists():
        return None
    return next((parent for parent in path.parents if parent.is_file() and zipfile.is_zipfile(parent)), None)


def _members(opened: zipfile.ZipFile) -> list[tuple[PurePosixPath, zipfile.ZipInfo]]:
    """The archive's files, without the hidden ones that a desktop adds."""
    members = []
    for entry in opened.infolist():
        name = PurePosixPath(*(part for part in re.split(r"[/\\]", entry.filename) if part != ".."))
        if name.name and not entry.is_dir() and not name.name.startswith((".", "~$")):
            members.append((name, entry))
    return sorted(members, key=lambda member: member[0])


def _member(opened: zipfile.ZipFile, archive: Path, path: Path) -> zipfile.ZipInfo:
    entries = [entry for name, entry in _members(opened) if archive / name == path]
    if len(entries) != 1:
        raise TableError(f"{archive} holds {len(entries) or 'no'} files named '{path.relative_to(archive)}'")
    return entries[0]


def size_of(path: Path) -> int:
    """The bytes that a file takes on the disk, or in its archive."""
    if archive := _archive_of(path):
        with zipfile.ZipFile(archive) as opened:
            return _member(opened, archive, path).compress_size
    return path.stat().st_size


def is_workbook(opened: zipfile.ZipFile) -> bool:
    return any(name.lower() in _WORKBOOK_PARTS for name in opened.namelist())


def list_tables(paths: Sequence[Path]) -> list[Path]:
    """The same paths, with the tables of each ZIP archive in place of the archive."""
    return [table for path in paths for table in _tables(path)]


def _tables(path: Path) -> list[Path]:
    if not path.is_file() or Content(path, 0).head(4) not in ZIP_MARKS:
        return [path]
    try:
        with zipfile.ZipFile(path) as opened:
            if is_workbook(opened):
                return [path]
            tables = [path / name for name, _ in _members(opened) if not _NO_TABLE.search(name.name.lower())]
    except ZIP_ERRORS:
        raise TableError(
            f"{path} cannot be read as a workbook or ZIP archive: it is damaged or incomplete; copy or export it again"
        ) from None
    if not tables:
        raise TableError(f"{path} is a ZIP archive with no table in it")
    return tables
