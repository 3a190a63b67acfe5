"""Who pays for each part of a period, and at what tariff."""

from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from ...config.load import site_from_data
from ...config.plant.circuit import Circuit
from ...config.plant.contract import Terms
from ...config.problems import SiteError
from ...config.site import Site
from ..calendar import NEVER, Calendar
from ..ledger.in_force import Tenure, tenures
from ..ledger.store import Ledger

_OF_INSTRUMENT = (".instrument", ".serial_number", ".verified", ".verification_due")


class Term(NamedTuple):
    """Whole hours under the same terms."""

    start: int
    stop: int
    terms: Terms


class Past:
    """A period, with the site files that were in force in it and the one that is given today."""

    def __init__(self, ledger: Ledger, site: Site, start: int, stop: int) -> None:
        self._ledger = ledger
        self._site = site
        self.start = start
        self.stop = stop
        self._sites: dict[int, Site | None] = {}

    @cached_property
    def tenures(self) -> list[Tenure]:
        return tenures(self._ledger, self.start, self.stop)

    def site(self, config: int) -> Site | None:
        """With today's names of nodes and circuits. None if this version cannot read it."""
        if config not in self._sites:
            try:
                self._sites[config] = site_from_data(self._ledger.configs[config], str(self._ledger.path)).site
            except SiteError:
                self._sites[config] = None
        return self._sites[config]

    @cached_property
    def metering(self) -> list[tuple[int, Site]]:
        """The site files that describe the period's instruments, each with the time from which it does."""
        changes = self._ledger.configs.history()
        found = []
        for tenure in self.tenures:
            within = {change.config: change.time for change in changes if tenure.start <= change.time < tenure.stop}
            for place, config in enumerate(tenure.metered):
                if site := self.site(config):
                    found.append((within.get(config, tenure.start) if place else tenure.start, site))
        return found

    @cached_property
    def later_sites(self) -> list[Site]:
        """Those since the period that say something new of an instrument, and last the given one."""
        last = max((config for tenure in self.tenures for config in tenure.metered), default=0)
        configs = (
            reload.config
            for reload in self._ledger.configs.history()
            if reload.config > last and any(change.key.endswith(_OF_INSTRUMENT) for change in reload.changes)
        )
        return [*filter(None, map(self.site, configs)), self._site]

    def as_given(self, circuit: str) -> list[Term]:
        """What the given site file says; nothing for a circuit that it lacks."""
        return _terms(self._site, circuit, self.start, self.stop)

    def in_force(self, circuit: str) -> list[Term]:
        """What the site files of that time said. Time in which they lacked the circuit is left out."""
        sites = ((self.site(tenure.agreed), tenure) for tenure in self.tenures)
        return _joined([term for site, tenure in sites for term in _terms(site, circuit, tenure.start, tenure.stop)])

    def binding(self, circuit: str) -> list[Term]:
        """What is billed by, for the whole period.

        A dated contract of the given file binds. An undated customer or tariff says nothing of the past, so then those
        bind that were in force, and the given file only supplies what the ledger had none of.
        """
        given = self.as_given(circuit)
        contracts = self._site.circuits[circuit].contracts if given else ()
        dated_from = Calendar.of(self._site.site).day_start(*contracts[0].start) if contracts else NEVER
        if dated_from <= self.start:
            return given
        stored = self.in_force(circuit)
        edges = sorted({self.start, self.stop, *(edge for term in given + stored for edge in term[:2])})
        found = []
        for start, stop in pairwise(edges):
            today = _at(given, start)
            found.append(Term(start, stop, today if start >= dated_from else _completed(_at(stored, start), today)))
        return _joined(found)

    def changes_of_terms(self, circuits: Iterable[str]) -> set[int]:
        """The times at which a customer or a tariff gave way to another."""
        return {
            later.start
            for circuit in circuits
            for earlier, later in pairwise(self.binding(circuit))
            if (earlier.terms.customer, earlier.terms.tariff) != (later.terms.customer, later.terms.tariff)
        }

    def differing_terms(self, circuit: str, used: list[Term]) -> list[str]:
        """The keys of which the ledger had another value in force. One that it had no value for does not differ."""
        pairs = [
            (stored.terms, term.terms)
            for stored in self.in_force(circuit)
            for term in used
            if stored.start < term.stop and term.start < stored.stop
        ]
        keys = ("customer", "tariff")
        return [key for key in keys if any(getattr(then, key) not in (None, getattr(now, key)) for then, now in pairs)]

    def differing_calendar(self) -> list[str]:
        """The keys of `site` that set where rows begin, and of which the ledger had another value in force."""
        then = [site.site for tenure in self.tenures if (site := self.site(tenure.agreed))]
        keys = ("timezone", "day_starts", "month_starts")
        return [key for key in keys if any(getattr(one, key) != getattr(self._site.site, key) for one in then)]


def customer_at(site: Site, circuit: str, time: int) -> str | None:
    return _at(_terms(site, circuit, time, time + 1), time).customer


def _at(terms: list[Term], time: int) -> Terms:
    return next((term.terms for term in terms if term.start <= time < term.stop), Terms())


def _completed(stored: Terms, today: Terms) -> Terms:
    if stored.customer not in (None, today.customer):
        return stored
    return stored.model_copy(update={"customer": today.customer, "tariff": stored.tariff or today.tariff})


def _terms(site: Site | None, name: str, start: int, stop: int) -> list[Term]:
    circuit: Circuit | None = site.circuits.get(name) if site else None
    if site is None or circuit is None:
        return []
    calendar = Calendar.of(site.site)
    undated = Terms.model_construct(customer=circuit.customer, tariff=circuit.tariff)
    dated = [Terms.model_construct(**{key: getattr(c, key) for key in Terms.model_fields}) for c in circuit.contracts]
    edges = [-NEVER, *(calendar.day_start(*contract.start) for contract in circuit.contracts), NEVER]
    spans = zip(pairwise(edges), [undated, *dated], strict=True)
    return _joined([Term(max(first, start), min(last, stop), terms) for (first, last), terms in spans])


def _joined(terms: list[Term]) -> list[Term]:
    joined: list[Term] = []
    for term in (term for term in terms if term.start < term.stop):
        if joined and joined[-1].stop == term.start and vars(joined[-1].terms) == vars(term.terms):
            joined[-1] = joined[-1]._replace(stop=term.stop)
        else:
            joined.append(term)
    return joined
