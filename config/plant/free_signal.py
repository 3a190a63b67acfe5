"""A signal that belongs to no node, such as the outdoor temperature."""

from typing import Annotated

from pydantic import AfterValidator

from ..base import Name
from ..units import Kind
from .signal import Signal


def _undotted(name: str) -> str:
    if "." in name or ":" in name:
        raise ValueError("the name of a signal may hold no '.' or ':', which mark the signals of nodes")
    return name


SignalName = Annotated[Name, AfterValidator(_undotted)]


class FreeSignal(Signal):
    """It may be a quantity of any kind."""

    @property
    def kind(self) -> Kind:
        return self.own_unit.kind
