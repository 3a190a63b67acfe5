"""From a site's signals to the columns that are wanted from a file."""

from collections.abc import Sequence
from typing import Literal

from ...config.plant.signal import HeatRegister, RowAmount, Signal, Totaliser
from ...config.units import Kind
from ...drivers.tables import Column
from ..compiled import CompiledSite
from ..errors import BadInput


def wanted_columns(compiled: CompiledSite, where: Sequence[str] = ()) -> list[Column]:
    """One for each measured signal. `where` has the conditions of --where, which a signal's own key overrules."""
    common = dict(map(_condition, where))
    if len(common) < len(where):
        raise BadInput("--where names one column twice; to read several meters, give each signal a 'where' key")
    signals = {name: signal for name, _, signal in compiled.site.signals()}
    return [_column(name, signals[name], common) for name in compiled.plant.signals.measured]


def export_header(name: str, signal: Signal) -> str:
    """What a key has chosen, scaled or converted is no longer the file's column, and so bears the signal's name."""
    has_keys = signal.where or signal.file or signal.quality or signal.column_scale or _kind(signal) == "amount"
    return name if has_keys else signal.column or name


def _column(name: str, signal: Signal, common: dict[str, str]) -> Column:
    header = signal.column or name
    exported = export_header(name, signal)
    return Column(
        name=header,
        where=tuple((common | signal.where).items()),
        file=signal.file,
        quality=signal.quality.column if signal.quality else None,
        good=signal.quality.good if signal.quality else (),
        scale=signal.column_scale or 1.0,
        unit=None
        if signal.raw or signal.column_scale or signal.reading_unit.kind is Kind.OTHER
        else signal.reading_unit,
        kind=_kind(signal),
        exported_as=None if exported == header else exported,
    )


def _kind(signal: Signal) -> Literal["level", "counter", "amount"]:
    if isinstance(signal, RowAmount) or (isinstance(signal, HeatRegister) and signal.per_row):
        return "amount"
    return "counter" if isinstance(signal, Totaliser) else "level"


def _condition(written: str) -> tuple[str, str]:
    column, equals, value = written.partition("=")
    if not equals or not column.strip():
        raise BadInput(f"--where takes a column and its value, such as Meter=70001, not '{written}'")
    return column.strip(), value.strip()
