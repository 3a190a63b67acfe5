"""The published method of uncertainty that takes each line's flow and enthalpy as uncorrelated."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..fluids.glycol import GLYCOLS
from .groups import Groups, indices
from .spec import PlantSpec


class Independent:
    """Folds all that moves a node's flow, or its enthalpy, into one source of its own.

    A fuel keeps its sources: its standard density acts on flow and enthalpy in opposite senses, and largely cancels.
    So do the properties of glycol, whose errors scale a difference of enthalpies and not each of them alone.
    """

    def __init__(self, moves: Sequence[tuple[int, str]], spec: PlantSpec) -> None:
        site_wide = {e.source for e in spec.errors if e.channel is None and e.source.startswith("site.")}
        of_glycol = tuple(f"{glycol}." for glycol in GLYCOLS)
        names = ("mass_flow", "enthalpy")

        def is_kept(variable: int, source: str) -> bool:
            return source in site_wide or source.startswith(of_glycol) or spec.nodes[variable % len(spec.nodes)].is_fuel

        def folded(variable: int, source: str) -> tuple[int, str]:
            kind, node = divmod(variable, len(spec.nodes))
            return variable, source if is_kept(variable, source) else f"{spec.nodes[node].name}.{names[kind]}"

        labels = [folded(*move) for move in moves]
        self.moves = sorted(set(labels))
        place = {label: row for row, label in enumerate(self.moves)}
        self._order = indices(sorted(range(len(labels)), key=labels.__getitem__))
        self._groups = Groups((place[labels[row]] for row in self._order), len(self.moves))
        self._kept = np.array([is_kept(*label) for label in self.moves], bool).reshape(-1, 1)

    def collapse(self, moves: Floats) -> Floats:
        moves = moves[self._order]
        return np.where(self._kept, self._groups.sum(moves), np.sqrt(self._groups.sum(moves**2)))
