"""Measures: signed sums of flow times a property, each with its uncertainty by source (GUM, first order).

Power, mass flow, standard volume flow and leak are all measures, so one propagation serves them all.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from ..arrays import Flags, Floats
from .groups import Groups, column, indices, pick
from .totals import expanded

Section = Literal["nodes", "circuits"]


class Key(NamedTuple):
    section: Section
    owner: str
    name: str


class Product(NamedTuple):
    """Rows of the plant's variables. A sign of zero adds nothing, but the measure then needs that product too."""

    sign: float
    flow: int
    factor: int


@dataclass(frozen=True)
class MeasureValues:
    measured: Floats
    """By measure; NaN where it is not measured."""
    estimated: Floats
    """By measure; NaN except where it rests on a fallback or, for a balance, on its members."""
    budget: Floats
    """By entry: one source's signed contribution to one measure; zero where that is not measured."""
    _entries: Groups

    @cached_property
    def u95(self) -> Floats:
        variance = self._entries.sum(self.budget * self.budget)
        return np.where(np.isnan(self.measured), np.nan, expanded(variance))

    def without(self, dropped: Flags) -> Self:
        """The same, but neither measured nor estimated where `dropped`, which is by measure and sample."""
        return replace(
            self,
            measured=np.where(dropped, np.nan, self.measured),
            estimated=np.where(dropped, np.nan, self.estimated),
            budget=np.where(pick(dropped, self._entries.owners), 0.0, self.budget),
        )


class Measures:
    def __init__(self, products: dict[Key, list[Product]], moves: Sequence[tuple[int, str]]) -> None:
        """`moves` names the variable and the source of each row of moves that `evaluate` will get."""
        self.products = products
        self.row = {key: row for row, key in enumerate(products)}
        flat = [product for listed in products.values() for product in listed]
        self._by_measure = Groups((row for row, listed in enumerate(products.values()) for _ in listed), len(products))
        self._signs = column(product.sign for product in flat)
        self._flows = indices(product.flow for product in flat)
        self._factors = indices(product.factor for product in flat)

        moves_of: dict[int, list[tuple[int, str]]] = defaultdict(list)
        for move, (variable, source) in enumerate(moves):
            moves_of[variable].append((move, source))
        self.sources: list[str] = []
        """By entry."""
        self.entries: dict[Key, slice] = {}
        paths: list[tuple[int, int, int]] = []
        first = 0
        for key, listed in products.items():
            by_source: dict[str, list[tuple[int, int]]] = defaultdict(list)
            for place, product in enumerate(listed, first):
                # The slope along the flow is the factor, and the slope along the factor is the flow.
                for variable, slope in ((product.flow, place), (product.factor, len(flat) + place)):
                    for move, source in moves_of[variable] if product.sign else ():
                        by_source[source].append((move, slope))
            first += len(listed)
            self.entries[key] = slice(len(self.sources), len(self.sources) + len(by_source))
            for source, found in by_source.items():
                paths += [(len(self.sources), move, slope) for move, slope in found]
                self.sources.append(source)
        self._by_entry = Groups((entry for entry, _, _ in paths), len(self.sources))
        self._path_moves = indices(move for _, move, _ in paths)
        self._path_slopes = indices(slope for _, _, slope in paths)
        owners = (row for row, span in enumerate(self.entries.values()) for _ in range(span.start, span.stop))
        self._entries = Groups(owners, len(products))

    def evaluate(self, variables: Floats, substituted: Flags, moves: Floats) -> MeasureValues:
        """`variables` and `substituted` are by variable and sample; `moves` is by move and sample."""
        flows = pick(variables, self._flows)
        factors = pick(variables, self._factors)
        # A line without flow contributes nothing, whatever is known of its fluid.
        idle = flows == 0
        factors[idle] = 0.0
        # The first half holds each product's slope along its flow, and the second its slope along its factor.
        slopes = np.concatenate((factors * self._signs, flows * self._signs))
        totals = self._by_measure.sum(slopes[: len(flows)] * flows)
        totals[np.isinf(totals)] = np.nan
        estimated = np.full(totals.shape, np.nan)
        if substituted.any():
            resting = self._by_measure.max(substituted[self._flows] | (substituted[self._factors] & ~idle))
            estimated[resting] = totals[resting]
            totals[resting] = np.nan
        # A path leads from one source, through one variable, into one product. A source's paths add with their signs.
        paths = pick(moves, self._path_moves)
        paths *= pick(slopes, self._path_slopes)
        budget = self._by_entry.sum(paths)
        if (unmeasured := np.isnan(totals)).any():
            budget[pick(unmeasured, self._entries.owners)] = 0.0
        return MeasureValues(totals, estimated, budget, self._entries)
