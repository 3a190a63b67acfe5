"""What the site file says of the circuits and nodes that a report covers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ...config.base import suggest
from ...config.load import site_from_data
from ...config.plant.circuit import Circuit
from ...config.plant.formula_links import resting_on
from ...config.plant.node import Node
from ...config.plant.signal import Pressure, Signal
from ...config.problems import SiteError
from ...config.site import Site
from ..calendar import NEVER
from ..errors import BadInput
from ..ledger.names import Owner
from ..ledger.store import Ledger


@dataclass(frozen=True)
class Subject:
    """A circuit or node, with the site file that describes it: today's, or the last that had it."""

    owner: Owner
    site: Site
    former: bool = False
    """It is in the ledger, but no longer in the site file."""
    times: tuple[tuple[int, int], ...] = ((-NEVER, NEVER),)
    """The starts and stops of the time that the report covers. A customer's report leaves out that of others."""

    def within(self, start: int, stop: int) -> tuple[int, int]:
        """A period, cut to the first and the last of its own time."""
        return max(start, min(first for first, _ in self.times)), min(stop, max(last for _, last in self.times))

    def covers(self, time: int) -> bool:
        return any(start <= time < stop for start, stop in self.times)

    @property
    def circuit(self) -> Circuit | None:
        return self.site.circuits.get(self.owner.name) if self.owner.section == "circuits" else None

    @cached_property
    def roles(self) -> dict[str, str]:
        """The role of each of a circuit's own nodes. A balance has none."""
        if not self.circuit:
            return {}
        lines = self.circuit.lines(self.site.nodes)
        by_role = {"supply": lines.supply, "return": lines.returns, "makeup": lines.makeup}
        roles = {name: role for role, names in by_role.items() for name in names}
        return roles | {name: "cold_water" for name in lines.cold_water if name not in roles}

    @cached_property
    def nodes(self) -> dict[str, Node]:
        """All that its figures rest on, through the members of a balance too."""
        if self.owner.section == "nodes":
            return {name: self.site.nodes[name] for name in [self.owner.name] if name in self.site.nodes}
        nodes = {name: self.site.nodes[name] for name in self.roles}
        for member in self.circuit.add + self.circuit.subtract if self.circuit else ():
            nodes |= Subject(Owner("circuits", member), self.site).nodes
        return nodes

    @cached_property
    def signals(self) -> dict[str, Signal]:
        signals: dict[str, Signal] = {
            f"{owner}.{name}": signal
            for owner, node in self.nodes.items()
            for name, _, signal in (*node.flow_signals(), *node.fluid_signals())
        }
        barometer = self.site.site.atmospheric_pressure
        if barometer and any(isinstance(signal, Pressure) and signal.gauge for signal in signals.values()):
            signals["site.atmospheric_pressure"] = barometer
        for key, register in self.circuit.registers() if self.circuit else ():
            signals[f"{self.owner.name}.{key}"] = register
        if any(signal.needed for signal in signals.values()):
            return resting_on(self.site.signal_named, signals)
        return signals

    @property
    def heating_value_basis(self) -> str | None:
        """Of its own gas, or else of the gas that fires it."""
        if self.circuit and self.circuit.fired_by:
            return Subject(Owner("circuits", self.circuit.fired_by), self.site).heating_value_basis
        return next((node.heating_value_basis for node in self.nodes.values() if node.gas), None)


def choose_subjects(ledger: Ledger, site: Site, circuits: Sequence[str] | None) -> list[Subject]:
    """The named circuits and their nodes; or all that the site file and the ledger know."""
    current = _owners(site)
    known = {owner: Subject(owner, site) for owner in current}
    known |= _former(ledger, site, [owner for owner in ledger.series.owners() if owner not in known])
    if not circuits:
        return list(known.values())
    names = [owner.name for owner in known if owner.section == "circuits"]
    for name in circuits:
        if name not in names:
            raise BadInput(f"there is no circuit {name!r}; {suggest(name, names)}")
    chosen = [Owner("circuits", name) for name in circuits]
    nodes = [Owner("nodes", node) for owner in chosen for node in known[owner].roles]
    return [known[owner] for owner in dict.fromkeys(chosen + nodes) if owner in known]


def _owners(site: Site) -> list[Owner]:
    return [*(Owner("circuits", name) for name in site.circuits), *(Owner("nodes", name) for name in site.nodes)]


def _former(ledger: Ledger, site: Site, owners: list[Owner]) -> dict[Owner, Subject]:
    """One whose configuration can no longer be read keeps its figures, and loses only its description."""
    subjects, wanted = {owner: Subject(owner, site, former=True) for owner in owners}, set(owners)
    for change in reversed(ledger.configs.history()) if wanted else ():
        data = ledger.configs[change.config]
        if any(owner.name in (data.get(owner.section) or {}) for owner in wanted):
            try:
                stored = site_from_data(data, str(ledger.path)).site
            except SiteError:
                continue
            found = wanted.intersection(_owners(stored))
            subjects |= {owner: Subject(owner, stored, former=True) for owner in found}
            wanted -= found
    return subjects
