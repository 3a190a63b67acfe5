"""Amounts that the parties have agreed. They stand beside the hours, so nothing that rewrites an hour touches them."""

from typing import NamedTuple

import numpy as np

from ...calc.arrays import Floats, Times
from ...calc.plant.totals import ADJUSTED, time_of
from .chain import Record
from .names import Owner
from .store import Ledger


class Adjustment(NamedTuple):
    """It is spread evenly over its period, which consists of whole hours."""

    circuit: str
    start: int
    stop: int
    joules: float
    reason: str
    by: str

    @property
    def owner(self) -> Owner:
        return Owner("circuits", self.circuit)

    def fields(self, edges: Times) -> dict[str, Floats]:
        """What it adds to the archive's sums between each edge and the next."""
        covered_ms = np.diff(edges.clip(self.start, self.stop)).astype(float)
        return {ADJUSTED: self.joules * (covered_ms / (self.stop - self.start)), time_of(ADJUSTED): covered_ms}


def book_adjustment(ledger: Ledger, adjustment: Adjustment, now: int) -> Record:
    note = {key: getattr(adjustment, key) for key in ("circuit", "joules", "reason", "by")}
    return ledger.chain.append("adjustment", adjustment.start, adjustment.stop, now, note, {})


def adjustment_of(ledger: Ledger, record: Record) -> Adjustment:
    """With today's name of its circuit."""
    note = record.note
    circuit = ledger.naming.current("circuits", note["circuit"])
    return Adjustment(circuit, record.start, record.stop, note["joules"], note["reason"], note["by"])


def adjustments(ledger: Ledger, start: int, stop: int, after: int = 0) -> list[Adjustment]:
    """Those that reach into a period, oldest first. `after` leaves out the records up to a given one."""
    records = (record for record in ledger.chain.of_kind("adjustment") if record.id > after)
    return [adjustment_of(ledger, record) for record in records if record.start < stop and record.stop > start]
