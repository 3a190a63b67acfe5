"""What the steps of counters leave uncertain. A counter tells what passed only to within one of its steps."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .groups import Groups, column, indices, pick
from .measures import Key, Measures, Product
from .signals import Signals, SignalValues

_SPREAD_SHARE = 0.15
"""An advance that is spread evenly over its time did not pass evenly. This share of it counts as one step."""
_MOST_JITTER = 0.5
"""One step against two is the most by which rounding can set two moving counters apart."""


@dataclass(frozen=True)
class StepValues:
    sizes: Floats
    """By counter and sample: one step, in SI."""
    jitter: Floats
    """By counter and sample: the share by which its steps may make the flow of a single sample wrong."""
    worth: Floats
    """By entry and sample: what one step is worth in the measure's amount; zero where nothing flows."""
    slack: Floats
    """By measure and sample: how far `jitter` may move it."""


class Steps:
    """It has an entry for each measure and each counter that the measure rests on."""

    def __init__(
        self,
        measures: Measures,
        signals: Signals,
        counter_of_flow: Mapping[int, int],
        formula_of_flow: Mapping[int, str],
        period: float,
    ) -> None:
        """Both mappings are by a flow's variable: its place among the counters, or the channel that computes it."""
        self._signals = signals
        counters_of = {flow: [counter] for flow, counter in counter_of_flow.items()}
        for flow, name in formula_of_flow.items():
            counters_of[flow] = [signals.counter_place[one] for one in signals.formulas.counters_behind(name)]
        self._rows = signals.counter_rows
        self._resolutions = column(c.counter.resolution for c in signals.counters if c.counter)
        self._period = period
        found: dict[tuple[Key, int], list[Product]] = defaultdict(list)
        for key, products in measures.products.items():
            for product in products:
                for counter in counters_of.get(product.flow, ()) if product.sign else ():
                    found[key, counter].append(product)
        self.entries: dict[Key, dict[str, int]] = {}
        """By measure and source."""
        for entry, (key, counter) in enumerate(found):
            self.entries.setdefault(key, {})[f"{signals.counters[counter].name}.resolution"] = entry
        self.measure_rows = indices(measures.row[key] for key, _ in found)
        self._by_measure = Groups(self.measure_rows, len(measures.row))
        self._counters = indices(counter for _, counter in found)
        flat = [product for products in found.values() for product in products]
        self._by_entry = Groups((entry for entry, products in enumerate(found.values()) for _ in products), len(found))
        self._signs = column(product.sign for product in flat)
        self._flows = indices(product.flow for product in flat)
        self._factors = indices(product.factor for product in flat)
        self._computed: dict[tuple[str, str], list[int]] = defaultdict(list)
        """By formula and counter: the places of its products."""
        counters = (counter for (_, counter), products in found.items() for _ in products)
        for place, (product, counter) in enumerate(zip(flat, counters, strict=True)):
            if product.flow in formula_of_flow:
                self._computed[formula_of_flow[product.flow], signals.counters[counter].name].append(place)

    def evaluate(self, variables: Floats, signals: SignalValues, spread: Floats | float) -> StepValues:
        flow = pick(signals.values, self._rows)
        sizes = np.broadcast_to(np.hypot(self._resolutions, _SPREAD_SHARE * spread), flow.shape)
        advance = np.where(spread > 0, spread, flow * self._period)
        jitter = np.where(flow > 0, np.minimum(sizes / advance, _MOST_JITTER), 0.0)
        seconds_of_step = np.where(flow > 0, sizes / flow, 0.0)
        # Each entry's part of its measure is in proportion to its counter's flow.
        products = self._signs * pick(variables, self._flows) * pick(variables, self._factors)
        for (formula, counter), places in self._computed.items():
            products[places] *= self._share(formula, counter, signals)
        parts = self._by_entry.sum(products)
        parts[~np.isfinite(parts)] = 0.0
        return StepValues(
            sizes=sizes,
            jitter=jitter,
            worth=parts * pick(seconds_of_step, self._counters),
            slack=self._by_measure.sum(np.abs(parts) * pick(jitter, self._counters)),
        )

    def _share(self, formula: str, counter: str, signals: SignalValues) -> Floats:
        """By sample: the part of a computed flow that one counter gives."""
        row = self._signals.row
        part = self._signals.formulas.slope(formula, counter, signals.gains) * signals.values[row[counter]]
        whole = signals.values[row[formula]]
        return np.where(whole == 0, 0.0, part / whole)
