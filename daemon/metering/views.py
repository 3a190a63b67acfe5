"""Stored readings as one configuration sees them: their own, or that of a recalculation."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.arrears import Memory
from ..calendar import NEVER, Calendar, Hour
from ..compiled import CompiledSite, StoredSites
from ..errors import BadInput
from ..ledger.configs import digest_of
from ..ledger.names import MEMORY, Owner, Series
from ..ledger.readings import Block, as_columns_of
from ..ledger.store import Ledger
from .conversion import Conversion
from .retracking import Retracker


class Correction(NamedTuple):
    compiled: CompiledSite
    through: int
    """The last block of readings that goes by it. Later ones go by their own configuration."""
    targets: Mapping[int, CompiledSite] = {}
    """By the configuration of the readings, the one that stands in place of `compiled` for them."""

    def of(self, config: int) -> CompiledSite:
        return self.targets.get(config, self.compiled)

    @property
    def sites(self) -> set[CompiledSite]:
        return {self.compiled, *self.targets.values()}


class Viewed(NamedTuple):
    compiled: CompiledSite
    block: Block
    """In the columns of `compiled`."""


class FormerRecalculation(Exception):
    """A recalculation of the first revision followed its counters afresh, or booked a renamed circuit twice."""


class View:
    def __init__(
        self,
        ledger: Ledger,
        sites: StoredSites,
        calendar: Calendar,
        correction: Correction | None = None,
        known: int = NEVER,
    ) -> None:
        """Readings with counters count only up to the block `known`."""
        self._ledger = ledger
        self._sites = sites
        self._calendar = calendar
        self._correction = correction
        self._known = known
        self._conversions: dict[tuple[int, bool], Conversion | None] = {}
        self._section = MEMORY
        corrected = correction.sites if correction else set()
        self.corrected_owners = [{series.owner for series in site.series} for site in corrected]
        self._retrackers = {
            site: Retracker(site, calendar, partial(self._corrected_between, site)) for site in corrected
        }
        if correction:
            self._section += (
                f":{digest_of(' '.join(sorted(site.digest for site in corrected)))[:12]}:{correction.through}"
            )

    def between(self, start: int, stop: int) -> Iterator[Viewed]:
        """The samples that reach into a period, whole, in the order of time."""
        through = self._correction.through if self._correction else 0
        for stored in self._ledger.readings.between(start, stop):
            own = self._sites[stored.config]
            times = stored.readings.times
            wanted = (times < stop) & (times + stored.durations > start)
            if own.counted.counters:
                wanted &= stored.ids <= self._known
            block = stored if wanted.all() else stored[wanted]
            changes = np.flatnonzero(np.diff(block.ids <= through)) + 1
            for first, last in pairwise([0, *changes.tolist(), len(block.ids)] if len(block.ids) else []):
                part = block[first:last]
                if self._correction and part.ids[0] <= through and (conversion := self._conversion(part)):
                    yield Viewed(self._correction.of(part.config), replace(part, readings=conversion.apply(part)))
                else:
                    yield Viewed(own, replace(part, readings=as_columns_of(own.plant, part)))

    def _corrected_between(self, site: CompiledSite, start: int, stop: int) -> Iterator[Block]:
        own = (block for compiled, block in self.between(start, stop) if compiled is site)
        return (block for block in own if self._is_corrected(site, block))

    def _is_corrected(self, compiled: CompiledSite, block: Block) -> bool:
        correction = self._correction
        return correction is not None and compiled is correction.of(block.config) and block.ids[0] <= correction.through

    def _conversion(self, block: Block) -> Conversion | None:
        """None for readings that lack a signal. A recalculation refuses those in its period, but may see them after."""
        key = block.config, block.replayed
        if key not in self._conversions:
            assert self._correction
            self._conversions[key] = None
            with suppress(BadInput):
                self._conversions[key] = Conversion(
                    self._sites[block.config], self._correction.of(block.config), block.replayed
                )
        return self._conversions[key]

    def tracked(self, viewed: Viewed) -> Block:
        """With what depends on neighbouring samples worked out afresh, where the correction bears on that."""
        conversion = self._conversion(viewed.block) if self._is_corrected(*viewed) else None
        is_former = conversion and not viewed.compiled.plant.spec.weighs_evidence
        if conversion and is_former and (conversion.changes_counters or conversion.crosses_renaming):
            raise FormerRecalculation
        return (
            self._retrackers[viewed.compiled].apply(viewed.block, conversion.judged)
            if conversion and conversion.retracks
            else viewed.block
        )

    def lacks_past(self, hour: Hour) -> bool:
        """Whether an hour that was tracked afresh rests on neighbouring readings that have been pruned.

        Its last sample is judged by the next one too, which is pruned first if the hour was filled in later.
        """
        wanted = [one.wanted[hour] for one in self._retrackers.values() if hour in one.wanted]
        return not all(self._ledger.has_all_readings(*period) for period in wanted)

    def followed(self, viewed: Viewed) -> Viewed:
        """For following a counter. A daemon that goes on with an uncorrected scale must not seem to make it jump."""
        compiled, block = viewed
        if not self._correction or block.replayed or self._is_corrected(compiled, block):
            return viewed
        conversion = self._conversion(block)
        block = replace(block, columns=tuple(compiled.plant.signals.columns))
        return (
            Viewed(self._correction.of(block.config), replace(block, readings=conversion.apply(block)))
            if conversion
            else viewed
        )

    def next_site(self, time: int) -> CompiledSite | None:
        """The configuration of the first readings at or after a time."""
        start = self._ledger.readings.next_start(time)
        viewed = None if start is None else next(self.between(start, start + 1), None)
        return viewed.compiled if viewed else None

    def site_near(self, time: int) -> CompiledSite | None:
        """The configuration by which the last readings before a time were followed or, if they are gone, the next."""
        last = self._last_recorded(time)
        viewed = None if last is None else next(self.between(last, last + 1), None)
        return self.followed(viewed).compiled if viewed else self.next_site(time)

    def _last_recorded(self, before: int) -> int | None:
        end = self._ledger.spans.last_end(before)
        return None if end is None else min(end, before) - 1

    def memories_before(self, time: int) -> dict[str, Memory]:
        """What the followers remembered at the end of the last recorded hour before a time."""
        last = self._last_recorded(time)
        if last is None:
            return {}
        names = self._ledger.series
        entries = self._ledger.archive.entries(self._calendar.hour(last))
        stored = {names[one]: numbers for one, numbers in entries.items() if numbers.any()}

        def of(section: str) -> dict[str, Memory]:
            own = ((series, numbers) for series, numbers in stored.items() if series.owner.section == section)
            return {series.owner.name: Memory(series.fields, numbers) for series, numbers in own}

        return of(self._section) or (self._still_valid(of(MEMORY), time) if self._correction else {})

    def _still_valid(self, memories: dict[str, Memory], time: int) -> dict[str, Memory]:
        """A recalculation goes on from what was remembered before it. Only a counter's follower adapts to a change."""
        first = next(self._ledger.readings.between(time, NEVER), None) if memories else None
        conversion = self._conversion(first) if first else None
        return {
            name: memory
            for name, memory in memories.items()
            if memory.is_of_counter or (conversion and conversion.leaves_alone(name))
        }

    def as_entries(self, memories: Mapping[str, Memory]) -> dict[Series, Floats]:
        return {Series(Owner(self._section, name), fields): numbers for name, (fields, numbers) in memories.items()}
