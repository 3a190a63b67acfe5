"""Signs that a month would be billed twice or to the wrong customer. A statement could not be taken back."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...calc.plant.totals import ENERGY
from ...config.renaming import meters_of
from ...config.site import Site
from ..ledger.store import Ledger
from ..reports.terms import Past
from .coverage import Portion
from .issued import Sealed
from .records import todays_name


def mix_ups(
    ledger: Ledger, site: Site, past: Past, portions: Sequence[Portion], issued: Sequence[Sealed]
) -> Iterator[str]:
    """Each is a reason to refuse the month, with its cure."""
    for portion in portions:
        if _is_overfull(portion):
            yield f"hours of {portion.circuit!r} were booked under two of its names; run 'heatledger recalc' on them"
        if portion.circuit in site.circuits:
            yield from _swapped(site, past, portion)
        else:
            yield from _renamed_unsaid(site, past, portion, portions)
            yield from _outdated_terms(ledger, portion, issued)


def _is_overfull(*portions: Portion) -> bool:
    """Whether more time was measured in some day than it has. The portions cover the same period."""
    measured_s = sum(portion.days.measured_s(ENERGY) for portion in portions)
    return bool(np.any(measured_s > np.diff(portions[0].days.edges) / 1e3 + 1))


def _renamed_unsaid(site: Site, past: Past, gone: Portion, portions: Sequence[Portion]) -> Iterator[str]:
    """The first release's `recalc` booked a renamed circuit again, and left what its old name had."""
    earlier = [past.site(tenure.agreed) for tenure in past.tenures]
    then = next((one for one in earlier if one and gone.circuit in one.circuits), None)
    for other in portions if then else ():
        is_new = then and other.circuit in site.circuits and other.circuit not in then.circuits
        is_twice = is_new and other.period == gone.period and _is_overfull(gone, other)
        if then and is_twice and meters_of(then, gone.circuit) & meters_of(site, other.circuit):
            yield (
                f"the same heat was booked to {gone.circuit!r} and to {other.circuit!r}. "
                f"Add 'formerly: {gone.circuit}' to {other.circuit!r}, and run 'heatledger recalc' on the month"
            )


def _outdated_terms(ledger: Ledger, portion: Portion, issued: Sequence[Sealed]) -> Iterator[str]:
    """A contract that was entered after the metering is known only to the site file, and goes with its circuit."""
    before = [
        sealed.statement
        for sealed in issued
        for line in sealed.statement.lines
        if line.stop == portion.period.start and todays_name(ledger, line.circuit) == portion.circuit
    ]
    if before and before[-1].customer.name != portion.terms.customer:
        yield (
            f"the circuit {portion.circuit!r} is no longer in the site file. The ledger gives it to "
            f"{portion.terms.customer}, but statement {before[-1].number} billed it to {before[-1].customer.name}. "
            "Put it back with its contracts until its last month has been issued"
        )


def _swapped(site: Site, past: Past, portion: Portion) -> Iterator[str]:
    name = portion.circuit
    for tenure in past.tenures:
        then = past.site(tenure.metered[-1])
        if (
            not then
            or name not in then.circuits
            or tenure.stop <= portion.period.start
            or tenure.start >= portion.period.stop
        ):
            continue
        meters = meters_of(then, name)
        if not meters or meters == meters_of(site, name):
            continue
        heirs = (other for other in site.circuits if meters_of(site, other) == meters)
        was_customer = {term.terms.customer for term in past.in_force(name)}
        if portion.terms.customer not in was_customer and (heir := next(heirs, None)):
            yield (
                f"{name!r} was booked from the meters that the site file now gives to {heir!r}, for another customer. "
                "If the circuits' names were swapped, change them back; if their meters were, run 'heatledger recalc'"
            )
