"""Choosing rows by what their cells say: a tag, a meter's number, a quality."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from .cells import Cells
from .header import plain
from .model import Ints, Mask

Conditions = tuple[tuple[int, str], ...]


@lru_cache(maxsize=20_000)
def label_key(text: str) -> str:
    """A spreadsheet drops the zeros before a number, and may add a fraction of zeros."""
    whole = re.fullmatch(r"0*(\d+)(?:[.,]0)?", text := plain(text))
    return whole[1] if whole else text


class Labels:
    """A column with few different texts."""

    def __init__(self, cells: Cells) -> None:
        encoded = cells.dictionary_encode()
        self.texts: list[str] = [text.strip() for text in encoded.dictionary.to_pylist()]
        self.codes: Ints = encoded.indices.to_numpy().astype(np.int64)

    def numbered(self, values: Sequence[str], rows: Ints | slice = slice(None)) -> Ints:
        """By row: the place of its text among `values`, counted from 1, or 0."""
        numbers = {label_key(value): number for number, value in enumerate(values, 1)}
        return np.array([numbers.get(label_key(text), 0) for text in self.texts], np.int64)[self.codes[rows]]

    def among(self, values: Sequence[str], rows: Ints) -> Mask:
        return self.numbered(values, rows) > 0


def rows_by_conditions(
    wanted: Sequence[Conditions], labels: dict[int, Labels], count: int
) -> Iterator[tuple[Conditions, Ints]]:
    """The rows that meet each set of conditions. One sort serves all sets that look at the same columns."""
    for places in dict.fromkeys(tuple(place for place, _ in conditions) for conditions in wanted):
        alike = [conditions for conditions in wanted if tuple(place for place, _ in conditions) == places]
        of_rows = np.zeros(count, np.int64)
        of_sets = np.zeros(len(alike), np.int64)
        for index, place in enumerate(places):
            keys = [label_key(conditions[index][1]) for conditions in alike]
            numbers = {key: number for number, key in enumerate(dict.fromkeys(keys), 1)}
            of_rows = of_rows * (len(numbers) + 1) + labels[place].numbered(list(numbers))
            of_sets = of_sets * (len(numbers) + 1) + np.array([numbers[key] for key in keys], np.int64)
        order = np.argsort(of_rows, kind="stable")
        starts, stops = (np.searchsorted(of_rows[order], of_sets, side) for side in ("left", "right"))
        for conditions, start, stop in zip(alike, starts, stops, strict=True):
            if stop > start:
                yield conditions, order[start:stop]
