"""Opening a site file with every check, the drivers' included."""

from pathlib import Path

from ..config.load import SiteFile, load_site
from ..config.problems import SiteError
from ..drivers import field
from .errors import BadInput


def open_site(path: Path, unsized: bool = False) -> SiteFile:
    """With `unsized`, a meter may lack its bore."""
    try:
        return load_site(path, field.mistakes, unsized)
    except SiteError as error:
        raise BadInput(str(error)) from None
