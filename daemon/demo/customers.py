"""The buildings on the town's network, each with a sealed heat meter. What they do not take is the network's loss."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...calc.arrays import Floats

_EPOCH_S = 1_577_836_800
"""The meters have counted since 2020."""
_STEP_S = 900
_DELIVERED = 0.92


class Customer(NamedTuple):
    share: float
    meter_id: str
    address: int


CUSTOMERS = {
    "embankment": Customer(0.52, "70114201", 1),
    "school": Customer(0.21, "70114202", 2),
    "market": Customer(0.27, "70114203", 3),
}


class Deliveries:
    """A register must be a function of time alone, so that each run of the demo goes on where the last one ended."""

    def __init__(self, sent: Callable[[Floats], Floats]) -> None:
        """`sent` gives the power that leaves the boiler house at some times, in W."""
        self._sent = sent
        self._power: Floats = np.empty(0)
        self._energy: Floats = np.empty(0)

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        """The power of all buildings, which is steady for a quarter of an hour, and their total so far in J."""
        steps, into_step = np.divmod(np.maximum(t - _EPOCH_S, 0), _STEP_S)
        places = steps.astype(np.int64)
        if places.max() >= len(self._power):
            middles = _EPOCH_S + _STEP_S * (np.arange(places.max() + 10_000) + 0.5)
            self._power = _DELIVERED * self._sent(middles)
            self._energy = _STEP_S * (np.cumsum(self._power) - self._power)
        return self._power[places], self._energy[places] + into_step * self._power[places]
