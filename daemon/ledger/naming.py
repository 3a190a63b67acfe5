"""The names that nodes and circuits have had. The ledger keeps each as it was written, and shows today's."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

_OF_CIRCUIT = ("heat_register", "cooling_register", "temperature_common", "temperature_difference")
"""What follows a circuit's name in the names of signals and sources. All others begin with a node's."""


class Link(NamedTuple):
    """Two names of one node or circuit."""

    section: str
    old: str
    new: str


class Naming:
    def __init__(self, links: Iterable[Link] = (), present: Mapping[str, Collection[str]] | None = None) -> None:
        """`present` holds today's names by section. One that is no longer among them keeps its last name."""
        self.links = tuple(links)
        self._present = present or {}
        self._aliases: dict[tuple[str, str], tuple[str, ...]] = {}
        for section, old, new in self.links:
            names = tuple(dict.fromkeys((new, *self.aliases(section, new), *self.aliases(section, old))))
            self._aliases |= {(section, name): names for name in names}
        self._current = {
            (section, name): next((one for one in names if one in self._present.get(section, ())), names[0])
            for (section, name), names in self._aliases.items()
        }

    def __bool__(self) -> bool:
        return bool(self.links)

    def shows_same(self, other: "Naming") -> bool:
        return self._current == other._current

    def aliases(self, section: str, name: str) -> tuple[str, ...]:
        """All names of a node or circuit, the given one among them."""
        return self._aliases.get((section, name), (name,))

    def current(self, section: str, name: str) -> str:
        return self._current.get((section, name), name)

    def dotted(self, name: str) -> str:
        """Today's name of a signal, a column or a source, such as `supply.temperature`."""
        section, owner, rest = self._split(name)
        return self.current(section, owner) + rest

    def dotted_aliases(self, name: str) -> list[str]:
        section, owner, rest = self._split(name)
        return [alias + rest for alias in self.aliases(section, owner)]

    def key(self, key: str) -> str:
        """Today's name of a key of the site file, such as `nodes.supply.meter.bore`."""
        section, _, name = key.partition(".")
        _, owner, rest = self._split(f"{name}.", section)
        return f"{section}.{self.current(section, owner)}{rest[:-1]}" if rest else key

    def _split(self, name: str, section: str | None = None) -> tuple[str, str, str]:
        """A name may hold dots itself, so the longest known one is taken."""
        place = len(name)
        while self.links and (place := name.rfind(".", 0, place)) > 0:
            owner = name[:place]
            own_section = section or ("circuits" if name.startswith(_OF_CIRCUIT, place + 1) else "nodes")
            if (own_section, owner) in self._aliases or owner in self._present.get(own_section, ()):
                return own_section, owner, name[place:]
        return "", name, ""
