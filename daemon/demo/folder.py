"""The demo's data folder. Simulated data never gets into a real ledger, and no file of the user's is replaced."""

import hashlib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template

from ..errors import BadInput
from ..ledger.file import FILE_NAME
from ..ledger.store import Ledger

SITE_FILE = "site.yaml"
_SITE_NAME = "Riverside boiler house"
_ADVICE = "give the demo a folder of its own with --data"


def check_folder(folder: Path) -> None:
    """Raises BadInput if the folder holds a site file or a ledger that is not the demo's."""
    path = folder / SITE_FILE
    try:
        has_ledger = (folder / FILE_NAME).exists()
        text = path.read_text("utf-8", "replace") if path.exists() else None
    except OSError as error:
        raise BadInput(f"{error.filename} cannot be read: {error.strerror}") from None
    if has_ledger:
        with Ledger(folder) as ledger, ledger.reading():
            sites = [ledger.configs[config]["site"] for config in {entry.config for entry in ledger.configs.history()}]
        for site in sites:
            if site["name"] != _SITE_NAME or site.get("simulated") is not True:
                raise BadInput(f"{folder} holds the ledger of {site['name']!r}, which is not the demo's; {_ADVICE}")
        if not sites and text is None:
            raise BadInput(f"{folder} holds a ledger that the demo did not start; {_ADVICE}")
    if text is not None and text != _signed(text.partition("\n")[2]):
        raise BadInput(f"{path} is not as the demo wrote it, and will not be replaced; move it away, or {_ADVICE}")


def write_site(folder: Path, values: Mapping[str, object]) -> Path:
    template = Template(files(__package__).joinpath(SITE_FILE).read_text(encoding="utf-8"))
    path = folder / SITE_FILE
    try:
        path.write_text(_signed(template.substitute(values, name=_SITE_NAME)), encoding="utf-8")
    except OSError as error:
        raise BadInput(f"{path} cannot be written: {error.strerror}") from None
    return path


def _signed(text: str) -> str:
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    return f"# Written anew by each 'heatledger demo', unless it has been edited (checksum {digest}).\n{text}"
