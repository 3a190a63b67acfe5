"""What `probe` finds out about a device and about each of its signals."""

from dataclasses import dataclass, field

from ...config.plant.signal import Signal
from ...config.protocols import Device
from .reading import Reading


@dataclass
class Finding:
    name: str
    signal: Signal
    reading: Reading
    hints: list[str] = field(default_factory=list)


@dataclass
class Survey:
    name: str
    device: Device
    findings: list[Finding]
    error: str | None
    hints: list[str] = field(default_factory=list)
