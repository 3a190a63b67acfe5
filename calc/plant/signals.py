"""Readings into SI values with a quality. From here on, arrays are rows (channels, nodes, …) by samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Codes, Flags, Floats
from ..formulas.expression import Fault
from ..sensors import RTD_CURVES
from ..states import Quality
from .computed import EXACTLY, Formulas, Sheet
from .evidence import Evidence
from .groups import column, indices, pick
from .readings import Readings
from .spec import Channel, Loop, Node

_ZERO_CELSIUS = 273.15
_NO_GAINS = np.empty((0, 0))


@dataclass(frozen=True)
class SignalValues:
    """Rows are the channels, then each node's stack of Δp transmitters as one."""

    indicated: Floats
    """What the instrument shows: limits of error are taken here. NaN if there is neither a value nor a fallback."""
    values: Floats
    """The same, with gauge pressures made absolute."""
    quality: Codes
    substituted: Flags
    chosen: Floats
    """By stack: the transmitter in use."""
    booked_share: Floats
    """By counter: what it really advanced, over what its averaged flow suggests."""
    faults: Codes | None
    """Why each formula has no value of its own. None in a plant without formulas."""
    gains: Floats
    """By operand of `Signals.formulas`: how far it moves its formula's result."""


class Signals:
    """The channels of a plant, and the columns of readings that they come from.

    The first columns are `measured`. The rest are written by a `Tracker`, and hold all that depends on
    earlier or later samples, so that a stored sample can be evaluated again on its own.
    """

    def __init__(self, channels: Sequence[Channel], nodes: Sequence[Node]) -> None:
        self.channels = list(channels)
        self.row = {channel.name: row for row, channel in enumerate(channels)}
        self.counters = [channel for channel in channels if channel.counter]
        self.counter_place = {channel.name: place for place, channel in enumerate(self.counters)}
        self.stacks = [node for node in nodes if len(node.flow_channels) > 1]
        self.stack_row = {node.name: len(channels) + place for place, node in enumerate(self.stacks)}
        variable = [channel for channel in channels if channel.constant is None and not channel.formula]
        self.measured = [channel.name for channel in variable]
        self.formulas = Formulas(channels, self.row)
        self.columns = [
            *self.measured,
            *(f"{channel.name}:flow" for channel in self.counters),
            *(f"{channel.name}:rate" for channel in self.counters),
            *(f"{node.name}.dp:range" for node in self.stacks),
        ]
        self.column = {name: place for place, name in enumerate(self.columns)}
        first = len(self.measured)
        count = len(self.counters)
        self.flow_columns = slice(first, first + count)
        self.rate_columns = slice(first + count, first + 2 * count)
        self.range_columns = slice(first + 2 * count, len(self.columns))
        self.counter_rows = indices(self.row[channel.name] for channel in self.counters)
        self._total_columns = indices(self.column[channel.name] for channel in self.counters)
        # Short stacks repeat their widest transmitter, so that all can be handled as one array.
        self.stack_members = indices(
            self.row[node.flow_channels[min(place, len(node.flow_channels) - 1)]]
            for node in self.stacks
            for place in range(3)
        ).reshape(-1, 3)
        self.low, self.high = column(c.low for c in channels), column(c.high for c in channels)

        self._variable_rows = indices(self.row[channel.name] for channel in variable)
        self._sources = indices(self.column[f"{c.name}:flow" if c.counter else c.name] for c in variable)
        self._constants = column(np.nan if c.constant is None else c.constant for c in channels)
        self._factor = column(c.factor for c in variable)
        self._offset = column(c.offset for c in variable)
        self._floor, self._ceiling = (column(c.plausible[end] for c in channels) for end in (0, 1))
        self._fallback = column(np.nan if c.fallback is None else c.fallback for c in channels)
        self._may_be_void = indices(row for row, c in enumerate(channels) if c.no_value is not None)
        self._void = column(c.no_value for c in channels if c.no_value is not None)
        self._flow_channels = indices(self.row[name] for node in nodes for name in node.flow_channels)
        self._corrected = [(row, np.array(c.correction).T) for row, c in enumerate(channels) if c.correction]
        self._gauges = indices(row for row, c in enumerate(channels) if c.gauge_of)
        self._atmospheres = indices(self.row[c.gauge_of] for c in channels if c.gauge_of)
        self._loops = _Loops(channels, self.column)
        self._thermometers = {
            curve: (
                indices(row for row, c in enumerate(channels) if c.raw == curve),
                indices(self.column[c.name] for c in channels if c.raw == curve),
            )
            for curve in {channel.raw for channel in channels if isinstance(channel.raw, str)}
        }

    def convert(self, readings: Readings, raw: bool = True) -> tuple[Floats, Codes]:
        """Each channel's own value and quality. Unless `raw`, loops and thermometers are given in their unit.

        Formulas are left to `evaluate`, and have no value here.
        """
        by_column = readings.values.T
        values = np.empty((len(self.channels) + len(self.stacks), len(readings)))
        quality = np.zeros(values.shape, np.uint8)
        own = values[: len(self.channels)]
        own_quality = quality[: len(self.channels)]
        own[:] = self._constants
        own[self._variable_rows] = pick(by_column, self._sources) * self._factor + self._offset
        own_quality[self._variable_rows] = pick(readings.quality.T, self._sources)
        failure = np.full((len(own), 1), Quality.OUT_OF_RANGE, np.uint8)
        if raw:
            own[self._loops.rows] = self._loops.convert(by_column)
            failure[self._loops.rows] = Quality.LOOP_FAILURE
            for curve, (rows, sources) in self._thermometers.items():
                own[rows] = RTD_CURVES[curve].temperature(by_column[sources]) + _ZERO_CELSIUS
                failure[rows] = Quality.LOOP_FAILURE
        void = np.abs(pick(own, self._may_be_void) - self._void) < EXACTLY
        if void.any():
            stated = own_quality[self._may_be_void]
            own_quality[self._may_be_void] = np.where(void & (stated == 0), Quality.NO_VALUE.value, stated)
        implausible = ~((own > self._floor) & (own < self._ceiling))
        if implausible.any() or own_quality.any():
            np.copyto(own_quality, failure, where=implausible & (own_quality == 0))
            own[own_quality != 0] = np.nan
        for row, (indicated, factors) in self._corrected:
            own[row] *= np.interp(own[row], indicated, factors)
        return values, quality

    def evaluate(
        self, readings: Readings, raw: bool = True, evidence: Evidence | None = None, bridges: bool = False
    ) -> SignalValues:
        """If it `bridges`, all that the counters advanced is taken as good, and so are the bridged values."""
        bridging = evidence if bridges else None
        if bridging is not None:
            readings = _accepting(readings, Quality.UNBELIEVED)
        indicated, quality = self.convert(readings, raw)
        if bridging is not None:
            _bridge(indicated, quality, bridging)
        count = len(self.channels)
        substituted = np.zeros(indicated.shape, bool)
        if quality.any():
            substitutes = self._substitutes(readings, raw, quality[:count])
            substituted[:count] = (quality[:count] != 0) & (quality[:count] != Quality.UNFINISHED)
            substituted[:count] &= ~np.isnan(substitutes)
            if bridging is not None:
                substituted[self._flow_channels] &= ~bridging.unrecorded
                substituted[self.counter_rows] = False
            np.copyto(indicated[:count], substitutes, where=substituted[:count])
        sheet = None
        if self.formulas.groups:
            sheet = self._sheet(indicated, quality, substituted, readings, evidence)
            self._compute(sheet, readings, bridging)
        chosen = readings.values.T[self.range_columns]
        if self.stacks:
            members = np.take_along_axis(self.stack_members, np.nan_to_num(chosen).astype(np.intp), axis=1)
            for array in (indicated, quality, substituted):
                array[count:] = np.take_along_axis(array, members, axis=0)
        values = indicated
        if len(self._gauges):
            values = indicated.copy()
            values[self._gauges] += indicated[self._atmospheres]
            substituted[self._gauges] |= substituted[self._atmospheres]
        flow = readings.values.T[self.flow_columns]
        rate = readings.values.T[self.rate_columns]
        share = np.where((flow > 0) & ~substituted[self.counter_rows], rate / flow, 1.0)
        return SignalValues(
            indicated=indicated,
            values=values,
            quality=quality,
            substituted=substituted,
            chosen=chosen,
            booked_share=share,
            faults=sheet.faults if sheet else None,
            gains=sheet.gains if sheet else _NO_GAINS,
        )

    def _sheet(
        self, indicated: Floats, quality: Codes, substituted: Flags, readings: Readings, evidence: Evidence | None
    ) -> Sheet:
        own = pick(readings.quality.T, self._total_columns)
        unread = np.zeros(indicated.shape, bool)
        unread[self.counter_rows] = (own != 0) & (own != Quality.REPEATED.value)
        covered = np.zeros(indicated.shape)
        if evidence is not None and evidence.covered is not None:
            covered[self.counter_rows] = evidence.covered
        return Sheet(
            indicated=indicated,
            quality=quality,
            substituted=substituted,
            faults=np.zeros_like(quality),
            gains=np.empty((self.formulas.gain_count, len(readings))),
            unread=unread,
            covered=covered,
        )

    def _compute(self, sheet: Sheet, readings: Readings, bridging: Evidence | None) -> None:
        """Fill in the rows of the formulas."""
        uncorrected = {
            row: readings.values[:, self.column[f"{channel.name}:flow"]] * channel.factor
            for row, _ in self._corrected
            if (channel := self.channels[row]).counter
        }
        for group in self.formulas.groups:
            group.evaluate(sheet, uncorrected)
            if bridging is not None:
                _bridge(sheet.indicated, sheet.quality, bridging)
                sheet.substituted[sheet.quality == 0] = False
                sheet.faults[sheet.quality == 0] = 0
        if bridging is not None:  # no fallback tells what flowed while nothing was recorded
            rows = self._flow_channels
            made_up = sheet.substituted[rows] & bridging.unrecorded
            sheet.indicated[rows] = np.where(made_up, np.nan, sheet.indicated[rows])
            sheet.substituted[rows] &= ~made_up

    def causes(self, values: SignalValues, name: str, sample: int) -> dict[str, str]:
        """Why a channel is not good, by the signals at fault. For a formula, those may be its inputs."""
        found = {}
        names = [name]
        for one in names:  # it grows on the way
            row = self.row[one]
            fault = Fault.NONE if values.faults is None else Fault(values.faults.item(row, sample))
            if fault in (Fault.BAD_INPUT, Fault.AWAITED):
                names += [needed for needed in self.channels[row].needs if needed not in names]
            elif quality := Quality(values.quality.item(row, sample)):
                found[one] = quality.text
        return found

    def advances(self, readings: Readings) -> Floats:
        """By channel: the rate at which a counter advanced between believed readings, whatever it showed meanwhile."""
        return self.convert(_accepting(readings, Quality.UNBELIEVED))[0]

    def _substitutes(self, readings: Readings, raw: bool, quality: Codes) -> Floats:
        """By channel: what stands in for a reading that is not good. A value set by hand comes before a fallback."""
        forced = quality == Quality.FORCED.value
        if not forced.any():
            return self._fallback
        by_hand = self.convert(_accepting(readings, Quality.FORCED), raw)[0][: len(self.channels)]
        return np.where(forced & ~np.isnan(by_hand), by_hand, self._fallback)


def _bridge(indicated: Floats, quality: Codes, evidence: Evidence) -> None:
    rows = evidence.bridged_rows
    bridged = ~np.isnan(evidence.bridged)
    indicated[rows] = np.where(bridged, evidence.bridged, indicated[rows])
    quality[rows] = np.where(bridged, Quality.GOOD.value, quality[rows])


def _accepting(readings: Readings, quality: Quality) -> Readings:
    """The same readings, with those of one quality taken as good."""
    accepted = (readings.quality == quality.value) & ~np.isnan(readings.values)
    return replace(readings, quality=np.where(accepted, np.uint8(Quality.GOOD), readings.quality))


class _Loops:
    """The channels that arrive as a current or as converter counts."""

    def __init__(self, channels: Sequence[Channel], place: dict[str, int]) -> None:
        loops = [(row, channel, channel.raw) for row, channel in enumerate(channels) if isinstance(channel.raw, Loop)]
        self.rows = indices(row for row, _, _ in loops)
        self._sources = indices(place[channel.name] for _, channel, _ in loops)
        self._low, self._high = column(c.low for _, c, _ in loops), column(c.high for _, c, _ in loops)
        self._zero, self._full = column(loop.low for *_, loop in loops), column(loop.high for *_, loop in loops)
        self._least, self._most = (column(loop.valid[end] for *_, loop in loops) for end in (0, 1))
        self._exponent = column(loop.exponent for *_, loop in loops)

    def convert(self, by_column: Floats) -> Floats:
        signal = by_column[self._sources]
        share = (signal - self._zero) / (self._full - self._zero)
        # A root would turn a slight negative offset into a large reverse flow.
        bent = np.where(self._exponent == 1, share, np.maximum(share, 0) ** self._exponent)
        valid = (signal >= self._least) & (signal <= self._most)
        return np.where(valid, self._low + bent * (self._high - self._low), np.nan)
