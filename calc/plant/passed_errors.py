"""How errors pass through formulas (GUM, first order). They keep their sources and their signs."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .computed import Formulas
from .groups import Groups, column, indices, pick
from .spec import Error, PlantSpec


class _Path(NamedTuple):
    """From an error, through one operand, into a formula's result."""

    error: int
    weight: float
    gain: int


class _Stage:
    """Passed errors that lie together, and of which none rests on another."""

    def __init__(self, first: int, paths: Sequence[list[_Path]]) -> None:
        self.rows = slice(first, first + len(paths))
        self.by_row = Groups((row for row, own in enumerate(paths) for _ in own), len(paths))
        self.errors = indices(path.error for own in paths for path in own)
        self.weights = column(path.weight for own in paths for path in own)
        self.gains = indices(path.gain for own in paths for path in own)


class PassedErrors:
    def __init__(self, spec: PlantSpec, formulas: Formulas) -> None:
        self.errors = list(spec.errors)
        """The stated errors, and then one for each formula and each source that reaches it."""
        self._stages: list[_Stage] = []
        acting: dict[str, list[tuple[int, float]]] = defaultdict(list)
        for row, error in enumerate(spec.errors):
            for channel, weight in error.shifts:
                acting[channel].append((row, weight))
        for group in formulas.groups:
            first = len(self.errors)
            paths = []
            for name in group.names:
                by_source: dict[str, list[_Path]] = defaultdict(list)
                for operand, gain in zip(formulas.ordered[name].operands, formulas.gain_rows[name], strict=True):
                    for row, weight in acting[operand.channel]:
                        by_source[self.errors[row].source].append(_Path(row, weight, gain))
                for source, own in by_source.items():
                    acting[name].append((len(self.errors), 1.0))
                    self.errors.append(Error(source, (), spec.formula_effects.get(name, ()), shifts=((name, 1.0),)))
                    paths.append(own)
            if paths:
                self._stages.append(_Stage(first, paths))

    def extended(self, stated: Floats, gains: Floats) -> Floats:
        """The sizes of all `errors` by sample, from those of the stated ones."""
        if not self._stages:
            return stated
        sizes = np.empty((len(self.errors), stated.shape[1]))
        sizes[: len(stated)] = stated
        for stage in self._stages:
            paths = pick(sizes, stage.errors) * stage.weights * pick(gains, stage.gains)
            sizes[stage.rows] = stage.by_row.sum(paths)
        return sizes
