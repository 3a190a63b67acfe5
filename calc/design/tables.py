"""The straight lengths of ISO 5167, in pipe diameters. GOST 8.586 has tables of its own, which are not these.

A cell is A/B: from A up nothing is added to the uncertainty of C, and from B up to A, 0.5 % is. A lone A has no B.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

Lengths = tuple[float, float]
"""A and B."""


@dataclass(frozen=True)
class Table:
    source: str
    betas: tuple[float, ...]
    upstream: Mapping[str, str]
    """By fitting: a cell for each β, or one for all."""
    downstream: str
    series_beta: float
    """Two fittings stand apart by half of what the farther one needs at this β."""

    def lengths(self, row: str, beta: float) -> Lengths:
        """Linear between the tabulated β, as ISO/TR 9464 allows, and level beyond them.

        >>> ORIFICES.lengths(ORIFICES.upstream["bend"], 0.45)
        (19.0, 6.0)
        """
        a, b = (float(np.interp(beta, self.betas[: len(column)], column)) for column in _columns(row))
        return round(a, 9), round(b, 9)

    def row(self, fitting: str, spacing: float) -> str | None:
        """A fitting's row, or None if it has none. `spacing` is the distance between two bends, in diameters."""
        if self is ORIFICES and fitting in _SPACED_BENDS:
            return next((row for least, row in _SPACED_BENDS[fitting] if spacing >= least), self.upstream[fitting])
        return self.upstream.get(fitting)


@cache
def _columns(row: str) -> tuple[list[float], list[float]]:
    cells = [cell.split("/") for cell in row.split()]
    return [float(cell[0]) for cell in cells], [float(cell[-1]) for cell in cells]


def _alike(row: str, *fittings: str) -> dict[str, str]:
    return dict.fromkeys(fittings, row)


ORIFICES = Table(
    source="ISO 5167-2:2003, Table 3",
    betas=(0.20, 0.40, 0.50, 0.60, 0.67, 0.75),
    upstream={
        "bend": "6/3 16/3 22/9 42/13 44/20 44/20",
        "bends-in-plane": "10 10 22/10 42/18 44/20 44/22",
        # The standard asks for the 95 only above Re = 2e6, but an installation is judged once, for every flow.
        "bends-out-of-plane": "34/17 50/25 75/34 95/25 60/18 75/18",
        "tee": "3 9/3 19/9 29/18 36/18 44/18",
        "bend-45": "7 30/9 30/18 30/18 44/18 44/18",
        "reducer": "5 5 8/5 9/5 12/6 13/8",
        "expander": "6 12/8 20/9 26/11 28/14 36/18",
        **_alike("12/6 12/6 12/6 14/7 18/9 24/12", "ball-valve", "gate-valve"),
        "abrupt-reduction": "30/15",
    },
    downstream="4/2 6/3 6/3 7/3.5 7/3.5 8/4",
    series_beta=0.67,
)

SEPARATE_BENDS = 30.0
"""Two bends that are farther apart than this are two fittings."""

# Before an orifice, two bends need less the farther they are apart: the least spacing for each row.
_SINGLE = math.nextafter(SEPARATE_BENDS, math.inf), ORIFICES.upstream["bend"]
_SPACED_BENDS = {
    "bends-in-plane": (_SINGLE, (math.nextafter(10, math.inf), "10 10 18/10 30/18 44/18 44/18")),
    "bends-out-of-plane": (
        _SINGLE,
        (5, "19/18 44/18 44/18 44/18 44/20 44/20"),
        (2, "34/17 50/25 75/34 65/25 60/18 75/18"),
    ),
}

NOZZLES = Table(
    source="ISO 5167-3:2003, Table 3",
    betas=(0.20, 0.25, 0.30, 0.35, 0.40, 0.45, 0.50, 0.55, 0.60, 0.65, 0.70, 0.75, 0.80),
    upstream={
        **_alike("10/6 10/6 10/6 12/6 14/7 14/7 14/7 16/8 18/9 22/11 28/14 36/18 46/23", "bend", "tee"),
        "bends-in-plane": "14/7 14/7 16/8 16/8 18/9 18/9 20/10 22/11 26/13 32/16 36/18 42/21 50/25",
        "bends-out-of-plane": "34/17 34/17 34/17 36/18 36/18 38/19 40/20 44/22 48/24 54/27 62/31 70/35 80/40",
        "reducer": "5 5 5 5 5 5 6/5 8/5 9/5 11/6 14/7 22/11 30/15",
        "expander": "16/8 16/8 16/8 16/8 16/8 17/9 18/9 20/10 22/11 25/13 30/15 38/19 54/27",
        "globe-valve": "18/9 18/9 18/9 18/9 20/10 20/10 22/11 24/12 26/13 28/14 32/16 36/18 44/22",
        **_alike("12/6 12/6 12/6 12/6 12/6 12/6 12/6 14/7 14/7 16/8 20/10 24/12 30/15", "ball-valve", "gate-valve"),
        "abrupt-reduction": "30/15",
    },
    downstream="4/2 4/2 5/2.5 5/2.5 6/3 6/3 6/3 6/3 7/3.5 7/3.5 7/3.5 8/4 8/4",
    series_beta=0.7,
)

VENTURI_TUBES = Table(
    source="ISO 5167-4:2003, Table 1",
    betas=(0.30, 0.40, 0.50, 0.60, 0.70, 0.75),
    upstream={
        "bend": "8/3 8/3 9/3 10/3 14/3 16/8",
        **_alike("8/3 8/3 10/3 10/3 18/3 22/8", "bends-in-plane", "bends-out-of-plane"),
        "reducer-1.33": "4",
        "reducer-3": "2.5 2.5 5.5/2.5 8.5/2.5 10.5/2.5 11.5/3.5",
        "expander-0.67": "4 4 5/4 6/4 7/5 7/6",
        "expander-0.75": "2.5 2.5 2.5 3.5/2.5 5.5/3.5 6.5/4.5",
        **_alike("2.5 2.5 3.5/2.5 4.5/2.5 5.5/3.5 5.5/3.5", "ball-valve", "gate-valve"),
    },
    downstream="1.2 1.6 2 2.4 2.8 3",  # Four throat diameters, from the throat's tapping.
    series_beta=0.7,
)

TABLES = {
    "orifice": ORIFICES,
    **dict.fromkeys(("isa-1932-nozzle", "long-radius-nozzle", "venturi-nozzle"), NOZZLES),
    **dict.fromkeys(("venturi-cast", "venturi-machined", "venturi-welded"), VENTURI_TUBES),
}
FITTINGS = (*dict.fromkeys(fitting for table in TABLES.values() for fitting in table.upstream), "other")

WIDENING = {
    "reducer": 2.0,
    "abrupt-reduction": 2.0,
    "reducer-1.33": 1.33,
    "reducer-3": 3.0,
    "expander": 0.5,
    "expander-0.67": 0.67,
    "expander-0.75": 0.75,
}
"""The diameter of the pipe before a fitting, over that after it."""
