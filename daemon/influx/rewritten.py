"""Which rows in InfluxDB have been overtaken, and what an earlier version of them may have left there."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache

import numpy as np

from ...calc.plant.totals import FieldSums
from ..calendar import NEVER, Calendar
from ..figures.amounts import amounts
from ..ledger.names import Owner
from ..ledger.store import Ledger

Waiting = tuple[tuple[int, int], ...]
"""The starts of past hours, and how many circuits wait for a counter from each of them on."""


def waiting_circuits(ledger: Ledger, calendar: Calendar, present: int) -> Waiting:
    this_hour = calendar.hour(present).start
    times = [since for owner, since in ledger.unsettled.since(present).items() if owner.section == "circuits"]
    return tuple(sorted(Counter(calendar.hour(since).start for since in times if since < this_hour).items()))


def hours_to_resend(ledger: Ledger, before: Waiting, now: Waiting) -> list[int]:
    """The closed hours whose rows may have become finished, or unfinished."""
    changed = [start for start, _ in set(before) ^ set(now)]
    return [record.start for record in ledger.chain.of_hours(min(changed), NEVER)] if changed else []


def earlier_keys(ledger: Ledger, circuits: Collection[Owner], hours: Iterable[int]) -> dict[Owner, dict[int, set[str]]]:
    """By circuit and rewritten hour, the keys that had a number in any of that hour's earlier records."""
    keys: dict[Owner, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
    wanted = set(circuits)
    for start in hours:
        for record in list(ledger.chain.of_hours(start, start + 1))[:-1]:
            for number, blob in ledger.chain.entries(record.id).items():
                series = ledger.series[number]
                if series.owner in wanted:
                    signs = np.sign(np.frombuffer(blob, "<f8")).tobytes()
                    keys[series.owner][start] |= _known_keys(series.fields, signs)
    return keys


@lru_cache(maxsize=4096)
def _known_keys(fields: tuple[str, ...], signs: bytes) -> frozenset[str]:
    """Whether a figure is known follows from the signs of the fields alone, and most hours share those."""
    sums = FieldSums(dict(zip(fields, np.frombuffer(signs)[:, None], strict=True)), size=1)
    return frozenset(key for key, value in amounts("circuits", sums).items() if np.isfinite(value))
