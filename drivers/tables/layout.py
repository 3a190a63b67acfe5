"""The form of each file: which of its columns hold the time, and which of its cells the wanted values."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...config.units import Unit
from .cells import Source
from .columns import RESTART_COLUMN, Column
from .header import Header, is_data, plain
from .long_form import USUAL_HEADERS, find_tags_and_values, names_time, time_column_of, unit_place
from .model import TableError, TableOptions
from .sources import open_source
from .stamps import form_of
from .time_columns import find_times

SEVERAL_METERS = "rows of several meters"


@dataclass(frozen=True)
class Pick:
    """The cells of one wanted column in one file."""

    column: int
    """Its number among the wanted columns."""
    place: int
    conditions: tuple[tuple[int, str], ...]
    """Places, and what a row must hold in each."""
    quality: int | None
    good: tuple[str, ...]
    scale: float
    unit: Unit | None
    units: int | None
    """The place of each row's unit, in long form."""
    is_sparse: bool = False
    """A blank cell then means that there is no new value, and not that the value is missing."""


@dataclass(frozen=True)
class Layout:
    """The wanted columns that share a column of times."""

    times: list[int]
    """The place of the time, or those of the date and the time of day."""
    form: str
    picks: list[Pick]


@dataclass
class Plan:
    """How one file is to be read."""

    path: Path
    source: Source
    columns: Sequence[Column]
    layouts: list[Layout] = field(default_factory=list)
    tags: int | None = None
    """The place of the tags, in long form."""
    is_raw_export: bool = False
    shape: str | None = None
    """Its form in words, unless it is the usual one: a row for each instant, and a column for each signal."""

    @property
    def picks(self) -> list[Pick]:
        return [pick for layout in self.layouts for pick in layout.picks]


def plan_files(
    paths: Sequence[Path], columns: Sequence[Column], optional: Collection[str], options: TableOptions
) -> list[Plan]:
    required = {number for number, column in enumerate(columns) if column.name not in optional}
    plans = [_open(path, columns, required, options) for path in paths]
    places = [_places(plan, required, options) for plan in plans]
    # Where one file has all the signals, another that lacks some is more likely a mistake than a part.
    is_parted = all(required - own.keys() for own in places)
    anywhere = {number for own in places for number in own}
    for plan, own in zip(plans, places, strict=True):
        expected = {number for number in required if plan.columns[number].may_be_in(plan.path)}
        if required and not expected:
            raise TableError(f"the name of {plan.path} fits the 'file' pattern of no signal; leave the file out")
        if missing := expected - (anywhere if is_parted and required & own.keys() else own.keys()):
            raise _lacking(plan, [plan.columns[number].name for number in sorted(missing)])
    if unmatched := sorted(required - anywhere):
        column = columns[unmatched[0]]
        raise TableError(f"no file's name fits '{column.file}', in which '{column.name}' is looked for")
    for plan, own in zip(plans, places, strict=True):
        _lay_out(plan, own, options)
        if is_parted:
            plan.shape = plan.shape or "some of the signals"
    return plans


def _open(path: Path, columns: Sequence[Column], required: set[int], options: TableOptions) -> Plan:
    wanted = [columns[number] for number in sorted(required) if columns[number].may_be_in(path)]
    names = [column.name for column in wanted]
    exported = [column.exported_as for column in columns if column.exported_as]
    source = open_source(path, [*names, *exported], options)
    header = source.header
    if RESTART_COLUMN in header.names and RESTART_COLUMN not in names:
        as_exported = [column.as_exported() for column in columns]
        if all(header.find(as_exported[number].name, path) is not None for number in required):
            return Plan(path, source, as_exported, is_raw_export=True)
    # In long form the row that names most signals is a row of data.
    is_header = (names_time(header) or not is_data(header.names)) and form_of(header.names) != "text"
    is_wide = is_header and any(header.find(name, path) is not None for name in names)
    if options.names or options.values or not is_wide:
        encoding = source.detected.get("encoding", "")
        if encoding.startswith("cp"):
            options = replace(options, encoding=encoding)
        flagged = [name for name in (options.names, options.values) if name]
        long = open_source(path, [*flagged, *USUAL_HEADERS], options)
        if found := find_tags_and_values(path, long.header, names, options):
            tags, values = (long.header.names[place] for place in found)
            return Plan(path, long, columns, tags=found[0], shape=f"long, with tags in '{tags}', values in '{values}'")
    return Plan(path, source, columns)


def _places(plan: Plan, required: set[int], options: TableOptions) -> dict[int, int]:
    """The place of the values of each wanted column that the file has."""
    header = plan.source.header
    wanted = {number: column.name for number, column in enumerate(plan.columns) if column.may_be_in(plan.path)}
    if plan.tags is not None:
        found = find_tags_and_values(plan.path, header, list(wanted.values()), options)
        assert found
        return {number: found[1] for number in wanted if number in required}
    places = {number: header.find(name, plan.path) for number, name in wanted.items()}
    return {number: place for number, place in places.items() if place is not None}


def _lacking(plan: Plan, missing: list[str]) -> TableError:
    header = plan.source.header
    lacks = "\n  ".join(header.lacks(name) for name in list(dict.fromkeys(missing))[:10])
    garbled = not all(name.isascii() for name in missing) and not "".join(header.names).isascii()
    hint = "\n  if the file's names look garbled here, give its encoding with --encoding" * garbled
    return TableError.at(plan.path, header.line, lacks + hint)


def _lay_out(plan: Plan, places: dict[int, int], options: TableOptions) -> None:
    header = plan.source.header
    if not any(cell.strip() for row in header.sample for cell in row):
        raise TableError(f"{plan.path} has no rows under its header in line {header.line}")
    picks = [_pick(plan, number, place) for number, place in sorted(places.items())]
    time_column = options.time_column
    if plan.tags is not None:
        time_column = time_column or time_column_of(header, [plan.tags, *places.values()])
    elif not plan.is_raw_export:
        if not time_column and (layouts := _with_own_times(header, picks)):
            plan.layouts = layouts
            plan.shape = "a column of times for each signal"
            return
        if len({pick.conditions for pick in picks if plan.columns[pick.column].name != RESTART_COLUMN}) > 1:
            plan.shape = SEVERAL_METERS
        elif sparse := _sparse(plan, picks):
            picks = [replace(pick, is_sparse=pick.column in sparse) for pick in picks]
            plan.shape = "sparse columns"
    times, form = find_times(plan.path, header, list(places.values()), time_column)
    plan.layouts = [Layout(times, form, picks)]


def _pick(plan: Plan, number: int, place: int) -> Pick:
    header = plan.source.header
    column = plan.columns[number]

    def find(key: str, name: str) -> int:
        found = header.find(name, plan.path)
        if found is None:
            raise TableError.at(plan.path, header.line, f"'{key}' of '{column.name}': {header.lacks(name)}")
        return found

    conditions = [(find("where", name), value) for name, value in column.where]
    quality = find("quality", column.quality) if column.quality else None
    good = column.good
    units = None
    if plan.tags is not None:
        units = unit_place(header) if column.unit else None
        conditions.append((plan.tags, column.name))
        if quality is None and header.find("VarValue", plan.path) is not None:
            quality = header.find("Validity", plan.path)  # as WinCC writes it
            good = ("1",)
    keys = tuple(sorted((place, plain(value)) for place, value in conditions))
    return Pick(number, place, keys, quality, tuple(map(plain, good)), column.scale, column.unit, units)


def _with_own_times(header: Header, picks: list[Pick]) -> list[Layout]:
    """A layout for each signal, if the file is made of equal groups of columns that each begin with a time."""
    if not picks or not all(pick.place and form_of(header.column(pick.place - 1)) for pick in picks):
        return []
    forms = {place: form_of(header.column(place)) for place in range(len(header.names))}
    form = forms[picks[0].place - 1]
    # Other numbers may look like times too, so those must also be named as times.
    times = [
        place for place, own in forms.items() if own == form and (own == "text" or "time" in plain(header.names[place]))
    ]
    spacings = set(np.diff(times).tolist())
    if not form or len(spacings) != 1 or 1 in spacings or any(pick.place - 1 not in times for pick in picks):
        return []
    used = sorted({pick.place for pick in picks})
    return [Layout([place - 1], form, [pick for pick in picks if pick.place == place]) for place in used]


def _sparse(plan: Plan, picks: list[Pick]) -> set[int]:
    """The columns whose blanks are the file's way of writing. A failed sensor leaves few runs of blanks."""
    header = plan.source.header
    rows = np.array([any(map(str.isdigit, "".join(row))) for row in header.sample])
    for place, value in picks[0].conditions if picks else ():
        rows &= np.array([plain(cell) == value for cell in header.column(place)])
    filled = {pick.column: np.array([bool(cell) for cell in header.column(pick.place)])[rows] for pick in picks}
    for number, cells in filled.items():
        gaps = np.count_nonzero(cells[:-1] & ~cells[1:])
        if plan.columns[number].kind == "level" and gaps >= 3 and cells.mean() <= 0.55:
            return {number for number, cells in filled.items() if cells.mean() < 0.9}
    return set()
