"""Numbers in a file that are not what the site file takes them for. Only the file as a whole shows them."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.readings import Readings
from ...calc.states import Quality
from ...config.compile.channels import is_per_row
from ...config.outline import counted
from ...config.plant.free_signal import FreeCounter
from ...config.plant.signal import Counter, Signal, Totaliser
from ..compiled import CompiledSite
from ..errors import BadInput

_NINES = [round(10.0**digits - 10.0**-decimals, decimals) for digits in range(2, 10) for decimals in range(4)]
_PLACEHOLDERS = np.array(
    [
        *(nines for nines in _NINES if nines > 100),
        *(-nines for nines in _NINES),
        32767,
        -32768,
        65535,
        2**31 - 1,
        2**32 - 1,
    ]
)
_PLAIN = _PLACEHOLDERS[_PLACEHOLDERS < 0].max(), _PLACEHOLDERS[_PLACEHOLDERS > 0].min() - 1
"""No number between these two is a placeholder, which spares most columns the search."""
_APART = 3
"""Such a number is a placeholder only if it is this many times the largest of its column's other values."""
_LEAST_CHANGES = 6


class _Column:
    def __init__(self, name: str, signal: Signal) -> None:
        self.name = name
        self.signal = signal
        self.is_total = isinstance(signal, Totaliser) and not is_per_row(signal)
        self.rows_voided = 0
        self._suspects: set[float] = set()
        self._largest = np.nan
        self._last = np.nan
        self._rises = self._falls = 0
        self._swing = self._level = 0.0
        """The sums of the sizes of the changes, and of the values at which they came."""

    def see(self, values: Floats) -> None:
        if (is_missing := np.isnan(values)).any():
            values = values[~is_missing]
        if not self.is_total:
            is_suspect = (values <= _PLAIN[0]) | (values >= _PLAIN[1])
            if is_suspect.any():
                is_suspect[is_suspect] = np.isin(values[is_suspect].round(6), _PLACEHOLDERS)
                self._suspects.update(np.unique(values[is_suspect]).tolist())
                values = values[~is_suspect]
            self._largest = np.fmax.reduce(np.abs(values), initial=self._largest)
        if (self.is_total or is_per_row(self.signal)) and len(values := values[values != 0]):
            changes = np.diff(values, prepend=self._last)
            changed = np.abs(changes) > 0
            self._rises += int((changes > 0).sum())
            self._falls += int((changes < 0).sum())
            self._swing += float(np.abs(changes[changed]).sum())
            self._level += float(np.abs(values[changed]).sum())
            self._last = values[-1]

    def placeholders(self) -> list[float]:
        """A signal's own `no_value` takes their place. With a device, it names that device's codes."""
        signal = self.signal
        if "no_value" in signal.model_fields_set and not (signal.device and signal.no_value):
            return list(signal.no_value)
        low, high = signal.range or (np.inf, -np.inf)
        least = 1000 if np.isnan(self._largest) else _APART * self._largest
        return [value for value in self._suspects if abs(value) > least and not low <= value <= high and not signal.raw]

    def refuse_misfit(self) -> None:
        changes = self._rises + self._falls
        signal = self.signal
        where = f"'{signal.column or self.name}'"
        is_flow = isinstance(signal, Counter) or not isinstance(signal, Totaliser)
        if changes < _LEAST_CHANGES:
            return
        swings = self._swing > 0.01 * self._level and not (isinstance(signal, Totaliser) and signal.rollover)
        if self.is_total and swings and min(self._falls, self._rises) >= max(changes / 4, 3):
            cure = f"'amount' in place of 'counter' (or 'flow' in {signal.unit}/h)" if is_flow else "'per_row: true'"
            if isinstance(signal, FreeCounter):
                cure = "to its formula without 'advance' or 'rate'"
            raise BadInput(
                f"{where} falls in {self._falls:,} of its {changes:,} changes, so it is no running total. If it holds "
                f"the amount of each row, give {self.name} {cure}. Nothing was booked"
            )
        if is_per_row(signal) and not self._falls and changes >= 2 * _LEAST_CHANGES:
            cure = "'counter' in place of 'amount'" if is_flow else "no 'per_row'"
            raise BadInput(
                f"{where} rises {changes:,} times and never falls, so it is a running total and not the amount of each "
                f"row; give {self.name} {cure}. Nothing was booked"
            )


class Misfits:
    def __init__(self, compiled: CompiledSite, blocks: Iterable[Readings]) -> None:
        """Looks through all the blocks. Raises BadInput for a total that is given as an amount, or the reverse."""
        signals = {name: signal for name, _, signal in compiled.site.signals()}
        self._columns = [_Column(name, signals[name]) for name in compiled.plant.signals.measured]
        for block in blocks:
            for column, values in zip(self._columns, np.ascontiguousarray(block.values.T), strict=True):
                column.see(values)
        for column in self._columns:
            column.refuse_misfit()
        self._void = {place: found for place, column in enumerate(self._columns) if (found := column.placeholders())}

    def without_placeholders(self, block: Readings) -> Readings:
        for place, placeholders in self._void.items():
            is_void = np.isin(block.values[:, place], placeholders)
            block.values[is_void, place] = np.nan
            block.quality[is_void, place] = Quality.NO_VALUE
            self._columns[place].rows_voided += int(is_void.sum())
        return block

    def remarks(self) -> Iterator[str]:
        for place, placeholders in self._void.items():
            column = self._columns[place]
            if column.rows_voided:
                numbers = " or ".join(f"{value:.12g}" for value in sorted(placeholders))
                yield (
                    f"'{column.signal.column or column.name}' is {numbers} in {counted(column.rows_voided, 'row')}, "
                    "which is taken for a placeholder, and so a fault"
                )
