"""Making a report: the one way in for the command, the page and scheduled exports."""

from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ...config.site import Site
from ..ledger.store import Ledger
from .report import read_report
from .request import Format, ReportRequest

__all__ = ["FORMATS", "ReportRequest", "make_report"]


class FileType(NamedTuple):
    module: str
    """Imported when needed. Its `render(report)` gives the bytes."""
    suffix: str
    media_type: str


FORMATS: dict[Format, FileType] = {
    "table": FileType(".formats.as_table", ".txt", "text/plain"),
    "json": FileType(".formats.as_json", ".json", "application/json"),
    "csv": FileType(".formats.as_csv", ".csv", "text/csv"),
    "xlsx": FileType(".formats.as_xlsx", ".xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    "pdf": FileType(".formats.as_pdf", ".pdf", "application/pdf"),
}


def make_report(folder: Path, site: Site, request: ReportRequest, now: int) -> bytes:
    """Any thread may call this, also while the daemon writes. Text is in UTF-8. Raises Failure."""
    with Ledger(folder) as ledger, ledger.reading():
        report = read_report(ledger, site, request, now)
    content: bytes = import_module(FORMATS[request.format].module, __package__).render(report)
    return content
