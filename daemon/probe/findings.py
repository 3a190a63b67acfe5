"""What `probe` finds out about a device and about each of its signals."""

from dataclasses import dataclass, field, replace

from ...config.plant.signal import Signal
from ...config.protocols import Device
from ...drivers.polling import Poller
from .reading import Reading


@dataclass
class Finding:
    name: str
    signal: Signal
    reading: Reading
    hints: list[str] = field(default_factory=list)

    def doubt(self, remark: str) -> None:
        """Mark a reading that looked right as unlikely."""
        self.reading = replace(self.reading, sound=False, detail=replace(self.reading.detail, remark=remark))


@dataclass
class Survey:
    name: str
    device: Device
    poller: Poller
    findings: list[Finding]
    error: str | None
    period: float
    poll_seconds: float | None
    """How long a poll takes beside those of the other devices. None if the device gave no answer."""
    answered_by: str | None = None
    """Which meter it is, where the protocol tells."""
    hints: list[str] = field(default_factory=list)
