"""The files of a month's statements."""

import re
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ...config.site import Site
from ..errors import BadInput
from ..files import whole_file
from ..ledger.file import make_folder
from .issued import Issued, Sealed

_LONGEST_NAME_BYTES = 80


class Filed(NamedTuple):
    sealed: Sealed
    pdf: bytes
    files: tuple[Path, ...]


def check_folder(out: Path) -> None:
    """Makes it if need be. Raises BadInput unless files can be written into it."""
    make_folder(out)
    try:
        with tempfile.TemporaryFile(dir=out, buffering=0) as trial:
            trial.write(b"\n")
    except OSError as error:
        raise BadInput(f"{out} cannot be written: {error.strerror}") from None


def write_statement(sealed: Sealed, out: Path, sign: Callable[[bytes], bytes]) -> Filed:
    from .pdf import render

    statement = sealed.statement
    number = int(statement.number.rpartition("/")[2])
    stem = f"{_prefix(statement)}_{number:03}_{_safe(statement.customer.name)}".rstrip("_")
    pdf = sign(render(sealed))
    text = sealed.model_dump_json(indent=2) + "\n"
    return Filed(sealed, pdf, (_write(out / f"{stem}.pdf", pdf), _write(out / f"{stem}.json", text.encode())))


def write_sheets(statements: Sequence[Sealed], site: Site, out: Path) -> tuple[Path, ...]:
    from .sheet import as_csv, as_xlsx

    stem = f"{_prefix(statements[0].statement)}_all"
    language = site.site.language
    decimal_comma = site.billing.decimal_comma
    return (
        _write(out / f"{stem}.xlsx", as_xlsx(statements, language)),
        _write(out / f"{stem}.csv", as_csv(statements, language, decimal_comma)),
    )


def _prefix(statement: Issued) -> str:
    """With the site's name, so that several sites can share a folder."""
    return f"{statement.month}_{_safe(statement.site)}"


def _safe(name: str) -> str:
    words = re.sub(r"[\W_]+", "-", name)
    return words.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore").strip("-")


def _write(path: Path, content: bytes) -> Path:
    with whole_file(path) as out:
        out.write(content)
    return path
