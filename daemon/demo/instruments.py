"""The simulated instruments. Each has a lasting error within the accuracy that the site file states, and noise."""

from typing import NamedTuple

import numpy as np

from ...calc.arrays import Floats
from .boiler_house import Truth


class Instrument(NamedTuple):
    device: str
    place: int | str
    """A register's address, an OPC UA variable's name, or a customer."""
    noise: float
    """The standard deviation, in the signal's unit."""
    offset: float = 0.0
    gain: float = 1.0


INSTRUMENTS = {
    "town-supply.temperature": Instrument("plc", 0, 0.03, offset=0.14),
    "town-supply.pressure": Instrument("plc", 2, 0.001, offset=-0.002),
    "town-supply.dp": Instrument("plc", 4, 0.08, offset=0.025),
    "town-return.temperature": Instrument("plc", 6, 0.03, offset=-0.06),
    "town-return.pressure": Instrument("plc", 8, 0.001, offset=0.001),
    "town-return.dp": Instrument("plc", 10, 0.08, offset=-0.02),
    "hospital-supply.temperature": Instrument("substation", 0, 0.02, offset=-0.11),
    "hospital-return.temperature": Instrument("substation", 1, 0.02, offset=-0.08),
    "hospital-supply.flow": Instrument("substation", 2, 0.06, gain=1.004),
    "hot-water.temperature": Instrument("dcs", "HotWater.Temperature", 0.03, offset=0.2),
    "hot-water.flow": Instrument("dcs", "HotWater.Flow", 0.03, gain=0.995),
    "gas.temperature": Instrument("dcs", "Gas.Temperature", 0.02, offset=0.07),
    "gas.pressure": Instrument("dcs", "Gas.Pressure", 0.15, offset=0.3),
    "gas.relative_humidity": Instrument("dcs", "Gas.Humidity", 0.1, offset=-1.0),
    "gas.dp": Instrument("dcs", "Gas.Dp", 0.008, offset=0.004),
    "outdoor": Instrument("plc", 12, 0.03, offset=0.2),
    "embankment.heat_register": Instrument("mbus", "embankment", 0.0, gain=1.008),
    "school.heat_register": Instrument("mbus", "school", 0.0, gain=0.988),
    "market.heat_register": Instrument("mbus", "market", 0.0, gain=0.997),
}


def read(truth: Truth, random: np.random.Generator) -> dict[str, Floats]:
    readings = {}
    for name, instrument in INSTRUMENTS.items():
        true = truth.signals[name]
        readings[name] = true * instrument.gain + random.normal(instrument.offset, instrument.noise, len(true))
        if instrument.device == "mbus":  # a register shows whole kWh
            readings[name] = np.floor(readings[name])
    return readings
