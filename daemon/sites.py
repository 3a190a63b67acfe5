"""Opening a site file with every check, the drivers' included."""

from pathlib import Path

from ..config.load import SiteFile, load_site
from ..config.problems import SiteError
from ..drivers import field
from .errors import BadInput


def open_site(path: Path) -> SiteFile:
    try:
        loaded = load_site(path)
        signals = {keys: signal for _, keys, signal in loaded.site.signals()}
        if mistakes := field.mistakes(loaded.site.devices, signals):
            raise SiteError(loaded.document.problem(*mistake) for mistake in mistakes)
    except SiteError as error:
        raise BadInput(str(error)) from None
    return loaded
