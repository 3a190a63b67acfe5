"""The description of one differential-pressure meter run."""

from dataclasses import dataclass

Expansion = tuple[float, float, float]
"""a0, a1, a2 of the mean linear expansion from 20 °C: 1e-6 (a0 + a1 t/1000 + a2 (t/1000)²) per K, t in °C."""


@dataclass(frozen=True)
class MeterRun:
    """A primary device in its pipe. Lengths are in metres at 20 °C; uncertainties are relative and standard."""

    device: str
    bore: float
    diameter: float
    taps: str | None = None
    bore_expansion: Expansion = (0.0, 0.0, 0.0)
    pipe_expansion: Expansion = (0.0, 0.0, 0.0)
    edge_radius: float | None = None
    """The orifice's mean radius in service. None leaves Kp at 1, as ISO 5167 does."""
    roughness: float | None = None
    """The pipe's equivalent roughness. None leaves Ksh at 1, as ISO 5167 does."""
    calibration: tuple[tuple[float, float], ...] = ()
    """Pairs of Re and C, by rising Re, that replace the standard's equation and its limits on Re."""
    u_bore: float = 2e-4
    u_diameter: float = 1e-3
    u_discharge: float | None = None
    """Replaces the standard's uncertainty of C."""
    u_installation: float = 0.0
    """Added arithmetically to the uncertainty of C."""
    u_edge: float | None = None
    """Replaces the default uncertainty of Kp."""
    u_roughness: float | None = None
    """Replaces the default uncertainty of Ksh."""
