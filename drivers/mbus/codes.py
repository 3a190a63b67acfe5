"""What the unit codes of M-Bus stand for. Only those that a `point` can name are known."""

from collections.abc import Iterable
from typing import NamedTuple


class Meaning(NamedTuple):
    """One count of a record is 10^`exponent` of `unit`."""

    point: str
    unit: str
    exponent: int


class _Run(NamedTuple):
    """Codes in a row, each of which is worth ten times the one before."""

    first: int
    last: int
    point: str
    unit: str
    exponent: int
    """That of the first code."""


def _table(runs: Iterable[_Run]) -> dict[int, Meaning]:
    return {
        code: Meaning(run.point, run.unit, run.exponent + code - run.first)
        for run in runs
        for code in range(run.first, run.last + 1)
    }


PRIMARY = _table(
    [
        _Run(0x00, 0x07, "energy", "kWh", -6),
        _Run(0x08, 0x0F, "energy", "GJ", -9),
        _Run(0x10, 0x17, "volume", "m3", -6),
        _Run(0x18, 0x1F, "mass", "t", -6),
        _Run(0x28, 0x2F, "power", "kW", -6),
        _Run(0x30, 0x37, "power", "MJ/h", -6),
        _Run(0x38, 0x3F, "flow", "m3/h", -6),
        _Run(0x40, 0x47, "flow", "m3/min", -7),
        _Run(0x48, 0x4F, "flow", "l/s", -6),
        _Run(0x50, 0x57, "mass_flow", "t/h", -6),
        _Run(0x58, 0x5B, "supply_temperature", "degC", -3),
        _Run(0x5C, 0x5F, "return_temperature", "degC", -3),
        _Run(0x60, 0x63, "temperature_difference", "K", -3),
        _Run(0x64, 0x67, "external_temperature", "degC", -3),
        _Run(0x68, 0x6B, "pressure", "bar", -3),
    ]
)
"""By the VIF, without its extension bit."""

EXTENDED = _table(
    [
        _Run(0x00, 0x01, "energy", "MWh", -1),
        _Run(0x08, 0x09, "energy", "GJ", -1),
        _Run(0x0C, 0x0F, "energy", "Gcal", -4),
        _Run(0x10, 0x11, "volume", "m3", 2),
        _Run(0x18, 0x19, "mass", "t", 2),
        _Run(0x28, 0x29, "power", "MW", -1),
        _Run(0x30, 0x31, "power", "GJ/h", -1),
        _Run(0x58, 0x5B, "supply_temperature", "degF", -3),
        _Run(0x5C, 0x5F, "return_temperature", "degF", -3),
        _Run(0x60, 0x63, "temperature_difference", "degF", -3),
        _Run(0x64, 0x67, "external_temperature", "degF", -3),
    ]
)
"""By the byte after the VIF FB."""

FIXED = _table(
    [
        _Run(0x02, 0x0A, "energy", "kWh", -3),
        _Run(0x0B, 0x13, "energy", "GJ", -6),
        _Run(0x14, 0x1C, "power", "kW", -3),
        _Run(0x1D, 0x25, "power", "MJ/h", -3),
        _Run(0x26, 0x2E, "volume", "m3", -6),
        _Run(0x2F, 0x37, "flow", "m3/h", -6),
    ]
)
"""For the two counters of the fixed structure."""

COOLING_MEDIA = (0x0A, 0x0B)
ELECTRICITY = 0x02
GAS = 0x03
STEAM = 0x05
MEDIA = {
    ELECTRICITY: "electricity",
    GAS: "gas",
    0x04: "heat",
    STEAM: "steam",
    0x06: "warm water",
    0x07: "water",
    0x08: "heat cost allocator",
    **dict.fromkeys(COOLING_MEDIA, "cooling"),
    0x0C: "heat",
    0x0D: "heat and cooling",
    0x15: "hot water",
    0x16: "cold water",
}
