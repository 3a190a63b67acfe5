"""Checking an agreed amount before it is booked."""

import math

import numpy as np

from ...calc.plant.totals import ENERGY
from ...config.base import suggest
from ...config.site import Site
from ...config.units import Kind, parse_quantity
from ..calendar import Calendar, check_whole_hours
from ..errors import BadInput
from ..figures.archive import read_totals
from ..ledger.adjustments import Adjustment, adjustments
from ..ledger.identity import recognise
from ..ledger.store import Ledger

_MOST_JOULES = 1e18
"""More than any country's district heating delivers in a month."""


def parse_energy(written: str) -> float:
    """In joules."""
    try:
        joules = parse_quantity(written.replace("−", "-"), Kind.ENERGY).si
    except ValueError as error:
        raise BadInput(f"--energy: {error}") from None
    if joules == 0:
        raise BadInput(f"--energy {written!r} would change nothing")
    if not math.isfinite(joules) or abs(joules) > _MOST_JOULES:
        raise BadInput(f"--energy {written!r} is more than any circuit delivers; check its number and unit")
    return joules


def check_adjustment(ledger: Ledger, site: Site, adjustment: Adjustment, now: int) -> None:
    """Raises BadInput unless it can be booked."""
    recognise(ledger, site)
    calendar = Calendar.of(site.site)
    booked = [owner.name for owner in ledger.series.owners() if owner.section == "circuits"]
    if adjustment.circuit not in booked:
        if adjustment.circuit in site.circuits:
            raise BadInput(f"the ledger holds nothing of the circuit {adjustment.circuit!r} yet")
        raise BadInput(f"there is no circuit {adjustment.circuit!r}; {suggest(adjustment.circuit, booked)}")
    check_whole_hours(adjustment.start, adjustment.stop, calendar)
    if adjustment.stop > now:
        raise BadInput(f"the period ends {calendar.text(adjustment.stop)}, which is still to come")
    # The whole of the first day counts, since a date alone stands for the start of a day.
    extent = ledger.archive.extent()
    if extent and adjustment.start < calendar.start_of("day", extent.start):
        raise BadInput(
            f"the period starts {calendar.text(adjustment.start)}, "
            f"before the ledger does; it begins {calendar.text(extent.start)}"
        )


def total_before(ledger: Ledger, adjustment: Adjustment, now: int) -> float:
    """Of the adjustment's circuit and period, in joules; NaN if nothing is booked there."""
    edges = np.array([adjustment.start, adjustment.stop])
    return float(read_totals(ledger, [adjustment.owner], edges, now)[adjustment.owner].total(ENERGY)[0])


def remarks_on(ledger: Ledger, site: Site, adjustment: Adjustment) -> list[str]:
    """What the user should know before saying yes."""
    remarks = [
        f"The balance {name} does not take this amount over; adjust it too if it should."
        for name, circuit in site.circuits.items()
        if adjustment.circuit in circuit.add + circuit.subtract
    ]
    if any(other[:4] == adjustment[:4] for other in adjustments(ledger, adjustment.start, adjustment.stop)):
        remarks.append("The same amount has been booked for this period before, and this one comes on top of it.")
    return remarks
