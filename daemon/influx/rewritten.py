"""Which rows in InfluxDB have been overtaken, and what an earlier version of them may have left there."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...calc.plant.totals import FieldSums
from ..calendar import NEVER, By, Calendar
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


def _records(ledger: Ledger, start: int, stop: int) -> list[tuple[int, int, str]]:
    """The id, start and kind of each record of some hours, by age. InfluxDB has had the withdrawn ones too."""
    query = f"SELECT id, start, kind FROM records WHERE {ledger.chain.hours_only} AND start >= ? AND start < ?"
    return sorted(ledger.db.execute(query, (start, stop)))


def rewritten_hours(ledger: Ledger, start: int, stop: int) -> list[int]:
    return [hour for _, hour, kind in _records(ledger, start, stop) if kind != "hour"]


def earlier_keys(ledger: Ledger, circuits: Collection[Owner], hours: Iterable[int]) -> dict[Owner, dict[int, set[str]]]:
    """By circuit and rewritten hour, the keys that had a number in any of that hour's earlier records."""
    keys: dict[Owner, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
    wanted = set(circuits)
    for start in hours:
        for record, _, _ in _records(ledger, start, start + 1)[:-1]:
            for number, blob in ledger.chain.entries(record).items():
                series = ledger.series[number]
                if series.owner in wanted:
                    signs = np.sign(np.frombuffer(blob, "<f8")).tobytes()
                    keys[series.owner][start] |= _known_keys(series.fields, signs)
    return keys


@lru_cache(maxsize=4096)
def _known_keys(fields: tuple[str, ...], signs: bytes) -> frozenset[str]:
    """Whether a figure is known follows from the signs of the fields alone, and most hours share those."""
    sums = FieldSums(dict(zip(fields, np.frombuffer(signs)[:, None], strict=True)), size=1)
    known = {key for key, value in amounts("circuits", sums).items() if np.isfinite(value)}
    return frozenset(known | {"peak_kw"} if "total_gj" in known else known)


class _Sent(NamedTuple):
    stop: int
    keys: dict[Owner, frozenset[str]]


class RecentRows:
    """The keys that have had a number in the rows that can still grow. The chain has no earlier version of those."""

    def __init__(self, stored: Any = None) -> None:
        self._rows: dict[tuple[By, int], _Sent] = {}
        for by, start, stop, groups in stored or ():
            keys = {Owner(*owner): frozenset(own) for own, owners in groups for owner in owners}
            self._rows[by, start] = _Sent(stop, keys)
        self._is_changed = False
        self._growing: list[int] = []
        """The starts of the open hours, and of the last closed one, which the next replay may continue."""

    def owners(self, by: By, starts: Iterable[int]) -> set[Owner]:
        return {owner for start in starts if (by, start) in self._rows for owner in self._rows[by, start].keys}

    def keys(self, by: By, start: int, owner: Owner) -> frozenset[str]:
        sent = self._rows.get((by, start))
        return sent.keys.get(owner, frozenset()) if sent else frozenset()

    def note(self, by: By, start: int, stop: int, owner: Owner, keys: frozenset[str]) -> None:
        if not keys <= (before := self.keys(by, start, owner)) and self._can_grow(start, stop):
            sent = self._rows.setdefault((by, start), _Sent(stop, {}))
            sent.keys[owner] = keys | before if before else keys
            self._is_changed = True

    def forget_closed(self) -> None:
        """For when all records have been sent, and with them the last version of each row that was open."""
        self._rows = {(by, start): sent for (by, start), sent in self._rows.items() if self._can_grow(start, sent.stop)}

    def _can_grow(self, start: int, stop: int) -> bool:
        return any(start <= hour < stop for hour in self._growing)

    def to_store(self) -> list[Any] | None:
        """As JSON, or None if nothing was added since the last call."""
        if not self._is_changed:
            return None
        self._is_changed = False
        rows = []
        for (by, start), sent in self._rows.items():
            groups = defaultdict(list)
            for owner, keys in sent.keys.items():
                groups[keys].append(owner)
            rows.append([by, start, sent.stop, [[sorted(keys), owners] for keys, owners in groups.items()]])
        return rows

    def follow(self, ledger: Ledger) -> None:
        """Take the present names, and the hours whose rows can still grow."""
        last = ledger.archive.last_closed(NEVER)
        self._growing = [hour.start for hour in filter(None, (last, *ledger.archive.open_hours()))]
        for sent in self._rows.values() if ledger.naming else ():
            for owner in list(sent.keys):
                if (today := owner._replace(name=ledger.naming.current(*owner))) != owner:
                    sent.keys[today] = sent.keys.pop(owner) | sent.keys.get(today, frozenset())
