"""Making sure that a site file and a ledger belong together."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ...config.load import site_from_data
from ...config.problems import SiteError
from ...config.renaming import SECTIONS, namesakes, renamed_data
from ...config.site import Settings, Site
from ..calendar import Calendar
from ..errors import BadInput
from .naming import Link, Naming
from .store import Ledger, View


def recognise(ledger: Ledger, site: Site) -> list[Link]:
    """Check that the ledger is this site's, and have it shown under the site file's names.

    Returns the renamings that the chain does not hold yet. A command that writes calls `take_names` instead.
    """
    check_identity(ledger, site.site)
    finder = _LinkFinder(ledger, site)
    links = finder.new_links()
    ledger.show_as(View(finder.present, tuple(links)))
    return links


class _LinkFinder:
    def __init__(self, ledger: Ledger, site: Site) -> None:
        self._ledger = ledger
        self._site = site
        self.present: dict[str, dict[str, Any]] = {"nodes": site.nodes, "circuits": site.circuits}
        self._chained = ledger.chained_links()
        self._found: list[Link] = []
        query = "SELECT DISTINCT section, name FROM series WHERE section IN ('nodes', 'circuits')"
        self._booked = set(ledger.db.execute(query))

    @property
    def _naming(self) -> Naming:
        return Naming([*self._chained, *self._found], self.present)

    def new_links(self) -> list[Link]:
        for section, owners in self.present.items():
            for name, owner in owners.items():
                for former in owner.formerly:
                    self._add_stated(Link(section, former, name))
            # A balance is known by its members, so it is found a round after them.
            while guessed := [link for link in self._guesses(section) if not self._stood_side_by_side(link)]:
                self._found += guessed
        self._refuse_reuse()
        return self._found

    def _add_stated(self, link: Link) -> None:
        """A former name that the ledger does not know is passed over, since the file may have served another."""
        section, old, new = link
        aliases = self._naming.aliases(section, old)
        if new in aliases or not any((section, alias) in self._booked for alias in aliases):
            return
        if self._stood_side_by_side(link):
            raise BadInput(
                f"{section}.{new}.formerly: {old!r} and {new!r} were once metered side by side, so they are not the "
                "same; take that name out"
            )
        self._found.append(link)

    def _guesses(self, section: str) -> list[Link]:
        """A name that is new, and reads the signals of one that has gone. `formerly: []` says that it is another."""
        naming = self._naming
        owners = self.present[section]
        known = {naming.current(section, name) for own, name in self._booked if own == section}
        come = [name for name in owners if name not in known and "formerly" not in owners[name].model_fields_set]
        gone = known - owners.keys()
        links: list[Link] = []
        for stored in self._stored() if come and gone else ():
            data = renamed_data(stored, naming.current)
            if last_seen := [name for name in data.get(section) or () if name in gone]:
                gone -= {*last_seen}
                with suppress(SiteError):
                    old = site_from_data(data, str(self._ledger.path)).site
                    found = namesakes(section, old, last_seen, self._site, come)
                    links += [Link(section, former, name) for name, former in found.items()]
                    come = [name for name in come if name not in found]
        return links

    def _stored(self) -> Iterator[Any]:
        """The configurations as they were written, the latest first."""
        configs = self._ledger.configs
        for config in dict.fromkeys(change.config for change in reversed(configs.history())):
            yield json.loads(configs.text(config))

    def _stood_side_by_side(self, link: Link) -> bool:
        naming = self._naming
        names = {*naming.aliases(link.section, link.old), *naming.aliases(link.section, link.new)}
        return any(len(names.intersection(data.get(link.section) or ())) > 1 for data in self._stored())

    def _refuse_reuse(self) -> None:
        naming = self._naming
        for section in SECTIONS if naming else ():
            for name in self.present[section]:
                if (heir := naming.current(section, name)) != name:
                    raise BadInput(
                        f"{section}.{name}: the ledger knows {name!r} and {heir!r} as two names of one "
                        f"{section[:-1]}, and cannot keep them apart; give the new {section[:-1]} another name"
                    )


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
