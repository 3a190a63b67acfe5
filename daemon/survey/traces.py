"""Sorting the sampled cells into meters, and each meter's into one trace for each signal."""

import glob
import re
from dataclasses import dataclass, field

import numpy as np

from ...drivers.tables import TableError
from ...drivers.tables.model import Floats, Ints
from . import words
from .sample import Column, Sample

MOST_GROUPS = 2000
_GOOD = {"good", "ok", "192", "valid", "норма", "добре", "gut"}


@dataclass
class Trace:
    """One signal's numbers, in the order of time."""

    name: str
    meaning: words.Meaning
    times: Ints
    values: Floats
    keys: dict[str, object]
    """The keys by which a signal of the site file finds it."""

    @property
    def usual(self) -> float:
        return float(np.median(self.values[self.values != 0])) if self.values.any() else 0.0

    @property
    def is_whole(self) -> bool:
        return bool((self.values == np.round(self.values)).all())

    @property
    def step_ms(self) -> int:
        steps = np.sort(np.diff(self.times))
        return int(steps[(len(steps) - 1) // 2]) if len(steps) else 0

    @property
    def is_total(self) -> bool | None:
        """Whether it is a running total. None if it rises too little, or too few times, to tell."""
        steps = np.diff(self.values)
        rises = int((steps > 0).sum())
        falls = int((steps < 0).sum())
        if falls > 0.1 * rises or (len(steps) > 1 and not steps.any()):
            return False
        is_far_from_zero = rises >= 2 and self.usual > 50 * np.median(steps[steps > 0])
        return True if rises >= 10 or is_far_from_zero else None


@dataclass
class Sorted:
    meters: dict[str, list[Trace]] = field(default_factory=dict)
    """By what the file calls each; a lone meter has no name."""
    form: str = "wide, with a column for each signal"
    flags: dict[str, str] = field(default_factory=dict)
    roles: dict[str, str] = field(default_factory=dict)
    """What each column that is no signal seems to be."""


def sort_out(samples: list[Sample]) -> Sorted:
    found = Sorted()
    for sample in samples:
        _add(found, sample, is_one_of_many=len(samples) > 1)
    return found


def _named(columns: list[Column], pattern: re.Pattern[str]) -> Column | None:
    return next((column for column in columns if pattern.fullmatch(words.spaced(column.name))), None)


def _add(found: Sorted, sample: Sample, is_one_of_many: bool) -> None:
    value = _named(sample.columns, words.VALUE)
    varied = [column for column in sample.columns if column is not value and len(set(column.texts) - {""}) > 1]
    tag = next((column for column in varied if value and words.TAG.search(words.spaced(column.name))), None)
    quality = _named(sample.columns, words.QUALITY)
    meter = _meter_column(sample, [column for column in varied if column is not tag and column is not quality], tag)
    if value and meter and not tag:
        tag = meter
        meter = None
    units = _named(sample.columns, words.UNIT)
    shared = _quality_keys(found, quality) if quality else {}
    if meter:
        found.roles[meter.name] = "tells the meters apart"
    signals = [column for column in sample.columns if column is not meter and column is not quality]
    if tag and value:
        found.form = "long, with a row for each value"
        found.flags |= {"--names": tag.name, "--values": value.name}
        found.roles |= {tag.name: "names the signals", value.name: "holds the values"}
        signals = [value]
    groups: dict[tuple[str, str], list[int]] = {}
    for row in range(len(sample.times)):
        groups.setdefault((meter.texts[row] if meter else "", tag.texts[row] if tag else ""), []).append(row)
    if len(groups) > MOST_GROUPS:
        raise TableError(f"{sample.path} has over {MOST_GROUPS} meters or tags; export a part of them to start from")
    for (meter_name, tag_name), rows in groups.items():
        if meter and not meter_name:
            continue
        for column in signals:
            own = np.array(rows)[np.isfinite(column.numbers[rows])]
            if not len(own):
                found.roles.setdefault(tag_name or column.name, "holds no numbers")
                continue
            name = tag_name or column.name
            keys: dict[str, object] = {"column": name, **shared}
            if meter:
                keys["where"] = {meter.name: meter_name}
            if is_one_of_many and column is value and not tag:
                name = sample.path.stem
                keys["file"] = glob.escape(sample.path.name)
            meaning = words.meaning_of(name, units.texts[own[0]] if units and column is value else column.unit)
            trace = Trace(name, meaning, sample.times[own], column.numbers[own], keys)
            _join(found.meters.setdefault(meter_name, []), trace)


def _join(traces: list[Trace], new: Trace) -> None:
    trace = next((trace for trace in traces if trace.keys == new.keys), new)
    if trace is new:
        traces.append(new)
    values = np.concatenate([trace.values, new.values])
    trace.times, first = np.unique(np.concatenate([trace.times, new.times]), return_index=True)
    trace.values = values[first]


def _meter_column(sample: Sample, columns: list[Column], tag: Column | None) -> Column | None:
    """One that is named as a meter's, or one of text that tells apart rows which share their time."""
    instants = list(zip(sample.times.tolist(), tag.texts if tag else [""] * len(sample.times), strict=True))
    for column in columns:
        is_named = words.METER.search(words.spaced(column.name)) and not words.meaning_of(column.name).quantity
        if 2 * len(set(column.texts)) > len(column.texts):
            continue
        if is_named or (
            np.isnan(column.numbers).all()
            and len(set(zip(instants, column.texts, strict=True))) > 1.3 * len(set(instants))
        ):
            return column
    return None


def _quality_keys(found: Sorted, column: Column) -> dict[str, object]:
    seen = sorted(set(column.texts))
    good = [text for text in seen if text.lower() in _GOOD]
    if good:
        found.roles[column.name] = f"the quality, of which only {', '.join(good)} is taken as good"
    elif len(seen) > 1:
        found.roles[column.name] = f"the quality; it is unknown which of {', '.join(seen[:8])} are good"
    else:
        found.roles[column.name] = "perhaps the quality, but it never changes; not used"
        return {}
    return {"quality": {"column": column.name, "good": good}}
