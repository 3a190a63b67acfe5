"""Numbers with a decimal point or comma. A file has one of the two, and 1,234 alone does not say which."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...config.units import Unit
from .cell_units import converted, is_unit, split_units
from .cells import Cells, floats, matches, tidy, to_cells
from .model import Floats, Ints, Mask, TableError


def _pattern(mark: str, group: str) -> str:
    bare = rf"(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}(([{group}]\d{{3}})+|([ ']\d{{3}})+)([{mark}]\d*)?"
    return rf"^[-+]?({bare}|{grouped})$"


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_OTHER = {"point": "comma", "comma": "point"}


def is_number(cells: Cells) -> Mask:
    return matches(tidy(cells), "|".join(_PATTERNS.values()))


def _without_units(cells: Cells) -> tuple[Cells, Cells]:
    """Tidy cells with their units taken off, and those units; empty where there was none."""
    numbers, units = split_units(pc.if_else(pa.array(is_number(cells)), "", cells))
    known = pc.is_in(units, to_cells([unit for unit in units.unique().to_pylist() if is_unit(unit)]))
    return pc.if_else(known, numbers, cells), pc.if_else(known, units, "")


def is_reading(cells: Cells) -> Mask:
    """Which cells hold a number, with or without a unit."""
    return is_number(_without_units(tidy(cells))[0])


def _signs(cells: Cells) -> dict[str, int]:
    """For each decimal mark, find the first cell that can be read with that mark and not with the other."""
    cells, _ = _without_units(cells)
    point, comma = (matches(cells, pattern) for pattern in _PATTERNS.values())
    alone = {"point": point & ~comma, "comma": comma & ~point}
    return {mark: int(rows.argmax()) for mark, rows in alone.items() if rows.any()}


class Numbers:
    """Reads one file's numbers. `whole_file` gives its wanted columns anew; `others` is a sample of the rest."""

    def __init__(
        self,
        path: Path,
        mark: str | None,
        whole_file: Callable[[], Iterable[tuple[Cells, Ints]]],
        others: Cells,
        comma_separated: bool,
    ) -> None:
        self.mark = mark
        self._because = f"--decimal says {mark}"
        self._path = path
        self._whole_file = whole_file
        self._others = others
        self._comma_separated = comma_separated

    def read(self, cells: Cells, lines: Ints, unit: Unit | None = None) -> Floats:
        """NaN where a cell is blank, text or not finite. A number with a unit is turned into `unit`, or is text."""
        if self.mark is None and (marked := matches(cells, "[.,]")).any():
            self._settle(tidy(cells.filter(marked)), lines[marked])
        numbers = self._read_bare(cells)
        if numbers is None and unit is not None:
            numbers = self._read_with_units(tidy(cells), lines, unit)
        elif numbers is None:
            numbers = self._read_any(tidy(cells), lines)
        return np.where(np.isfinite(numbers), numbers, np.nan)

    def _read_bare(self, cells: Cells) -> Floats | None:
        if self.mark == "comma":
            if pc.any(pc.match_substring(cells, ".")).as_py():
                return None
            cells = pc.replace_substring(cells, ",", ".")
        try:
            floats(cells[:20])  # a cast that fails in every cell is slow
            return floats(cells, pc.binary_length(cells).to_numpy() > 0)
        except pa.ArrowInvalid:
            return None

    def _read_with_units(self, cells: Cells, lines: Ints, own: Unit) -> Floats:
        bare, units = _without_units(cells)
        numbers = self._read_any(bare, lines).copy()
        for written in filter(None, units.unique().to_pylist()):
            rows = pc.equal(units, written).to_numpy(zero_copy_only=False)
            try:
                numbers[rows] = converted(numbers[rows], written, own)
            except ValueError as error:
                row = int(rows.argmax())
                raise TableError.at(self._path, lines[row], f"'{cells[row]}' {error}") from None
        return numbers

    def _read_any(self, cells: Cells, lines: Ints) -> Floats:
        mark = self.mark or "point"
        valid = matches(cells, _PATTERNS[mark])
        if (foreign := matches(cells.filter(~valid), _PATTERNS[_OTHER[mark]])).any():
            row = int(np.flatnonzero(~valid)[foreign.argmax()])
            raise TableError.at(
                self._path,
                lines[row],
                f"'{cells[row]}' has a decimal {_OTHER[mark]}, but {self._because}; "
                "write all numbers one way, and see that any --decimal agrees",
            )
        for group in " '" + ("," if mark == "point" else "."):
            cells = pc.replace_substring(cells, group, "")
        return floats(pc.replace_substring(cells, ",", "."), valid)

    def _settle(self, cells: Cells, lines: Ints) -> None:
        doubtful = is_reading(cells)
        if not doubtful.any() or self._learn(cells, lines):
            return
        if any(self._learn(tidy(column), its_lines) for column, its_lines in self._whole_file()):
            return
        row = int(doubtful.argmax())
        if len(signs := _signs(tidy(self._others))) == 1:
            (self.mark,) = signs
            self._because = f"other columns have a decimal {self.mark}"
        elif self._comma_separated and not signs and "." in str(cells[row]):
            self.mark = "point"
            self._because = "commas part the columns"
        else:
            digits = str(cells[row]).replace(",", "").replace(".", "")
            raise TableError.at(
                self._path,
                lines[row],
                f"'{cells[row]}' may be a fraction or {digits}, and no other number in the file settles it; "
                "give --decimal point or --decimal comma",
            )

    def _learn(self, cells: Cells, lines: Ints) -> bool:
        if signs := _signs(cells):
            self.mark, row = min(signs.items(), key=lambda sign: sign[1])
            self._because = f"'{cells[row]}' in line {lines[row]} has a decimal {self.mark}"
        return bool(signs)
