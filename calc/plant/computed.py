"""The channels that formulas give. Formulas of one shape are computed together, as nodes of one kind are."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..formulas.expression import Fault, divides_among, evaluate
from ..formulas.operations import plus
from ..states import Quality
from .groups import column, indices, pick
from .spec import Channel, Formula

EXACTLY = 1e-6
"""Converting a unit, a loop or a resistance leaves this much of an exact value, at most."""
_DECIMALS_OF_SHIFTED = 11
_SAME_TIME = 1e-3

_QUALITY_OF = np.array([Quality.__members__.get(fault.name, Quality.GOOD) for fault in Fault], np.uint8)
"""By fault: the quality of the same name. The other faults take the quality of an input."""


def in_own_unit(si: Floats, factor: Floats | float, offset: Floats | float) -> Floats:
    """SI values as the numbers that were read, without the noise that adding 273.15 and taking it off leaves."""
    number = (si - offset) / factor
    if not np.any(offset):
        return number
    is_shifted = (offset != 0) & (np.abs(number) < 1e4)
    return np.where(is_shifted, np.where(is_shifted, number, 0.0).round(_DECIMALS_OF_SHIFTED), number)


class Sheet(NamedTuple):
    """The arrays that formulas read and write. All but `gains` are by channel and sample."""

    indicated: Floats
    quality: Codes
    substituted: Flags
    faults: Codes
    gains: Floats
    """By operand and sample: how far it moves its formula's result, both being in SI."""
    unread: Flags
    """Of a counter: the sample's own reading is bad."""
    covered: Floats
    """Of a counter: the seconds over which its step was spread, or zero where that is not known."""


class Formulas:
    def __init__(self, channels: Sequence[Channel], row: Mapping[str, int]) -> None:
        formulas = {channel.name: channel.formula for channel in channels if channel.formula}
        inputs = {name: [operand.channel for operand in formula.operands] for name, formula in formulas.items()}
        self.ordered = {name: formulas[name] for name in TopologicalSorter(inputs).static_order() if name in formulas}
        """Each comes after those that it needs."""
        self.gain_rows: dict[str, range] = {}
        """By formula: the rows of its operands among the gains."""
        self.gain_count = 0
        self.advancing: set[str] = set()
        """Those that rest on a counter's advance, directly or through others."""
        depth: dict[str, int] = {}
        alike: dict[Hashable, list[Channel]] = defaultdict(list)
        for name, formula in self.ordered.items():
            self.gain_rows[name] = range(self.gain_count, self.gain_count + len(formula.operands))
            self.gain_count += len(formula.operands)
            depth[name] = 1 + max((depth.get(one, 0) for one in inputs[name]), default=0)
            advances = tuple(operand.is_advance for operand in formula.operands)
            if any(advances) or self.advancing.intersection(inputs[name]):
                self.advancing.add(name)
            alike[depth[name], formula.steps, advances, formula.carried].append(channels[row[name]])
        by_depth = sorted(alike.values(), key=lambda members: depth[members[0].name])
        self.groups = [FormulaGroup(members, row, self.gain_rows) for members in by_depth]

    def counters_behind(self, name: str) -> list[str]:
        """The counters whose advance a channel's formula needs, directly or through others."""
        formulas = [name] if name in self.advancing else []
        counters = []
        for one in formulas:  # it grows on the way
            for operand in self.ordered[one].operands:
                if operand.is_advance:
                    counters.append(operand.channel)
                elif operand.channel in self.advancing and operand.channel not in formulas:
                    formulas.append(operand.channel)
        return list(dict.fromkeys(counters))

    def slope(self, name: str, counter: str, gains: Floats) -> Floats:
        """By sample: how far a counter's rate moves a formula's result, both being in SI."""
        known = {counter: np.ones(gains.shape[1])}

        def of(one: str) -> Floats:
            if one not in known:
                paths = (
                    zip(self.ordered[one].operands, self.gain_rows[one], strict=True) if one in self.advancing else ()
                )
                known[one] = sum((of(operand.channel) * gains[row] for operand, row in paths), np.zeros(gains.shape[1]))
            return known[one]

        return of(name)


class FormulaGroup:
    """Formulas with the same steps, none of which needs another. Arrays are by formula and sample."""

    def __init__(self, members: Sequence[Channel], row: Mapping[str, int], gain_rows: Mapping[str, range]) -> None:
        formulas = [channel.formula for channel in members if channel.formula]
        self._shape: Formula = formulas[0]
        self.names = [channel.name for channel in members]
        self._rows = indices(row[name] for name in self.names)
        self._factor = column(formula.factor for formula in formulas)
        self._offset = column(formula.offset for formula in formulas)
        self._floor = column(channel.plausible[0] for channel in members)
        self._ceiling = column(channel.plausible[1] for channel in members)
        self._void = column(np.nan if channel.no_value is None else channel.no_value for channel in members)
        self._fallback = column(np.nan if channel.fallback is None else channel.fallback for channel in members)
        self._first_gains = indices(gain_rows[channel.name].start for channel in members)
        # These have an item for each operand.
        by_place = list(zip(*(formula.operands for formula in formulas), strict=True))
        self._inputs = [indices(row[operand.channel] for operand in alike) for alike in by_place]
        self._input_factors = [column(operand.factor for operand in alike) for alike in by_place]
        self._input_offsets = [column(operand.offset for operand in alike) for alike in by_place]
        self._advances = [place for place, operand in enumerate(self._shape.operands) if operand.is_advance]
        self._is_quotient = divides_among(self._shape.steps, self._advances)

    def evaluate(self, sheet: Sheet, uncorrected: Mapping[int, Floats]) -> None:
        """Fill in its rows. `uncorrected` has, by row, the rate that a counter with a calibration really counted."""
        # A meter's other totals hold the volume that it counted, so its calibration must stay out of their quotient.
        uncorrected = uncorrected if self._is_quotient else {}
        operands = [self._operand(place, sheet, uncorrected) for place in range(len(self._inputs))]
        (value, slopes), faults = evaluate(self._shape.steps, operands, (len(self._rows), sheet.quality.shape[1]))
        value = value * self._factor + self._offset
        faults[np.isinf(value) & (faults == 0)] = Fault.OVERFLOW
        if self._advances:
            standing = np.all([operands[place] == 0 for place in self._advances], axis=0)
            faults[standing & (faults == Fault.DIVISION_BY_ZERO.value)] = Fault.STANDSTILL
        if self._is_quotient:
            faults[self._out_of_step(sheet) & (faults != Fault.STANDSTILL.value)] = Fault.OUT_OF_STEP
        quality = _QUALITY_OF.take(faults)
        quality[(faults == 0) & ~((value > self._floor) & (value < self._ceiling))] = Quality.OUT_OF_RANGE
        quality[(faults == 0) & (np.abs(value - self._void) < EXACTLY)] = Quality.NO_VALUE
        value[quality != 0] = np.nan
        if any(pick(sheet.quality, rows).any() for rows in self._inputs):
            self._take_over_faults(sheet, value, quality, faults)

        for total, meter in self._shape.carried:
            share = np.where(operands[meter] == 0, 0.0, operands[total] / operands[meter])
            slopes[meter] = plus(slopes[meter], slopes[total] * share)
        unknown = np.isnan(value)
        for place, factor in enumerate(self._input_factors):
            sheet.gains[self._first_gains + place] = np.where(unknown, 0.0, slopes[place] * self._factor / factor)
        value = np.where(unknown & (quality != Quality.UNFINISHED.value), self._fallback, value)
        sheet.indicated[self._rows] = value
        sheet.quality[self._rows] = quality
        sheet.substituted[self._rows] = (quality != 0) & ~np.isnan(value)
        sheet.faults[self._rows] = faults

    def _operand(self, place: int, sheet: Sheet, uncorrected: Mapping[int, Floats]) -> Floats:
        rows = self._inputs[place]
        si = pick(sheet.indicated, rows)
        for member, row in enumerate(rows.tolist() if uncorrected else ()):
            if row in uncorrected:
                si[member] = np.where(sheet.quality[row] == 0, uncorrected[row], si[member])
        return in_own_unit(si, self._input_factors[place], self._input_offsets[place])

    def _out_of_step(self, sheet: Sheet) -> Flags:
        """If one total missed a reading, its rate is a mean over a longer time, and the quotient means nothing."""
        unread = [pick(sheet.unread, self._inputs[place]) for place in self._advances]
        covered = [pick(sheet.covered, self._inputs[place]) for place in self._advances]
        apart: Flags = np.any(unread, axis=0) != np.all(unread, axis=0)
        moving = np.all([pick(sheet.indicated, self._inputs[place]) > 0 for place in self._advances], axis=0)
        apart |= moving & (np.min(covered, axis=0) < (1 - _SAME_TIME) * np.max(covered, axis=0))
        return apart

    def _take_over_faults(self, sheet: Sheet, value: Floats, quality: Codes, faults: Codes) -> None:
        """A result takes the quality of its worst input. Where a fallback stands in for that, it is an estimate."""
        worst = np.zeros_like(faults)
        for place, rows in enumerate(self._inputs):
            of_input = pick(sheet.quality, rows)
            passed = pick(sheet.faults, rows)
            if place in self._advances:
                passed[of_input == Quality.UNFINISHED.value] = Fault.AWAITED
            passed[(of_input != 0) & ((passed == 0) | (passed > Fault.BAD_INPUT.value))] = Fault.BAD_INPUT
            missing = np.isnan(pick(sheet.indicated, rows))
            value[missing] = np.nan
            is_cause = (missing & (passed > worst)) | ((of_input != 0) & (quality == 0))
            np.copyto(quality, of_input, where=is_cause)
            np.copyto(faults, passed, where=is_cause)
            np.maximum(worst, passed * missing, out=worst)
