"""Taking a site file's renamings into the ledger."""

import json

from ...config.site import Site
from ..calendar import NEVER
from ..compiled import StoredSites
from ..language.events import new_event
from ..ledger.events import Event
from ..ledger.identity import recognise
from ..ledger.naming import Link
from ..ledger.store import Ledger
from . import settlement


def take_names(ledger: Ledger, site: Site, now: int) -> list[Event]:
    """Check that the ledger is this site's, and chain what has been renamed. Returns the events that say so."""
    links = recognise(ledger, site)
    if not links:
        return []
    ledger.chain.append("renaming", now, now, now, {"links": links}, {})
    events = [new_event(now, "config", "", "renamed", variant=one.section, old=one.old, new=one.new) for one in links]
    ledger.events.add(events)
    sites = StoredSites(ledger)
    for time in _breaks(ledger, links):
        settlement.note_pending(ledger, time, redo=True)
        settlement.settle(ledger, sites[ledger.configs.latest_metering() or 0], sites, now, {})
    return events


def _breaks(ledger: Ledger, links: list[Link]) -> list[int]:
    """Where a counter was followed afresh under its new name, before that was known to be the old one's."""
    if not settlement.has_settled(ledger):
        return []
    revisions = ledger.configs.revisions()
    found = set()
    for config, (first, _) in ledger.readings.configs(-NEVER, NEVER).items():
        data = json.loads(ledger.configs.text(config))
        if revisions[config] > 1 and any(link.new in (data.get(link.section) or ()) for link in links):
            found.add(first)
    return sorted(found)
