"""Which free signals a report has, and their rows."""

from collections.abc import Mapping

from ...config.base import suggest
from ...config.site import Site
from ...config.units import Unit
from ..calendar import Calendar
from ..errors import BadInput
from ..figures.signal_archive import SignalArchive, SignalRows, signal_units
from ..ledger.store import Ledger
from .request import ReportRequest


def choose_signals(ledger: Ledger, site: Site, request: ReportRequest) -> dict[str, Unit]:
    """Each with the unit in which it is shown."""
    if not request.signals and (request.circuits or request.customer):
        return {}
    units = signal_units(ledger, site)
    for name in request.signals or ():
        if name not in units:
            advice = suggest(name, units) if units else "the site file has no section 'signals'"
            if "." in name:
                advice = "the signals of a node stand in the report of its circuit"
            raise BadInput(f"there is no free signal {name!r}; {advice}")
    return {name: units[name] for name in request.signals or units}


def signal_figures(
    archives: Mapping[str, SignalArchive], calendar: Calendar, corrected: set[int], stop: int
) -> dict[str, SignalRows]:
    """`corrected` are the places of the rows that hold a correction, and `stop` is the end of the period."""
    figures = {}
    for name, archive in archives.items():
        own = figures[name] = archive.as_json(calendar)
        for place, row in enumerate(own["rows"]):
            row["corrected"] = place in corrected
        own["total"]["corrected"] = bool(corrected)
        own["total"]["finished"] &= int(archive.edges[-1]) == stop
    return figures
