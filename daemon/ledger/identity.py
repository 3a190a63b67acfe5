"""Making sure that a site file and a ledger belong together."""

from ...config.site import Settings
from ..calendar import Calendar
from ..errors import BadInput
from .store import Ledger


def check_identity(ledger: Ledger, settings: Settings) -> None:
    latest = ledger.configs.latest()
    if latest is None:
        return
    stored = ledger.configs[latest]["site"]
    if (name := str(stored["name"])) not in (settings.name, settings.formerly):
        raise BadInput(
            f"the ledger in {ledger.folder} belongs to the site {name!r}, not {settings.name!r}; check --data. "
            f"If the site has been renamed, add 'formerly: {name}' under 'site'"
        )
    extent = ledger.archive.extent()
    if extent and Calendar.of(settings).hour(extent.stop).start != extent.stop:
        raise BadInput(
            f"the hours of the ledger in {ledger.folder} were closed in {stored['timezone']}, and those of "
            f"{settings.timezone} begin at other minutes; keep the time zone, or start a new ledger"
        )
