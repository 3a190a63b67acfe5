"""Resistance thermometers: the curves of IEC 60751 and GOST 6651, in ohms and °C."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats

_SLACK = 1e-9  # K, so that the ends of a range survive the way there and back.


@dataclass(frozen=True)
class RtdCurve:
    """One thermometer's curve. Outside its range both directions give NaN.

        platinum:  R = R0 (1 + A t + B t² + C (t − 100) t³)       the C term only below 0 °C
        copper:    R = R0 (1 + A t + B t (t + 6.7) + C t³)        the B and C terms only below 0 °C

    >>> print(f"{RTD_CURVES['Pt100'].resistance(100):.4f} Ω, {RTD_CURVES['100M'].temperature(121.4):.3f} °C")
    138.5055 Ω, 50.000 °C
    """

    r0: float
    metal: Literal["platinum", "copper"]
    a: float
    b: float
    c: float
    lowest_c: float
    highest_c: float

    def resistance(self, t_c: ArrayLike) -> Floats:
        t = np.asarray(t_c, dtype=np.float64)
        inside = (t >= self.lowest_c - _SLACK) & (t <= self.highest_c + _SLACK)
        return self.r0 * (1 + self._rise(np.where(inside, t, np.nan))[0])

    def temperature(self, ohm: ArrayLike) -> Floats:
        """The exact inverse of `resistance`."""
        rise = np.asarray(ohm, dtype=np.float64) / self.r0 - 1
        lowest, highest = self._rise(np.array([self.lowest_c - _SLACK, self.highest_c + _SLACK]))[0]
        rise = np.where((rise >= lowest) & (rise <= highest), rise, np.nan)
        b = self.b if self.metal == "platinum" else 0.0
        t: Floats = 2 * rise / (self.a + np.sqrt(self.a**2 + 4 * b * rise))
        frozen = rise < 0
        if frozen.any():
            # Below 0 °C that root is only a start, at most 8 K off, for Newton's method.
            for _ in range(4):
                value, slope = self._rise(t)
                t = np.where(frozen, t - (value - rise) / slope, t)
        return t

    def _rise(self, t: Floats) -> tuple[Floats, Floats]:
        """R/R0 − 1 and its derivative."""
        cold = np.minimum(t, 0)
        if self.metal == "platinum":
            value = (self.a + self.b * t) * t + self.c * (cold - 100) * cold**2 * cold
            return value, self.a + 2 * self.b * t + self.c * (4 * cold - 300) * cold**2
        value = self.a * t + (self.b * (cold + 6.7) + self.c * cold**2) * cold
        return value, self.a + (t < 0) * (self.b * (2 * cold + 6.7) + 3 * self.c * cold**2)


RTD_CURVES: dict[str, RtdCurve] = {
    # α = 0.00385
    **{f"Pt{r0}": RtdCurve(r0, "platinum", 3.9083e-3, -5.775e-7, -4.183e-12, -200, 850) for r0 in (50, 100, 500, 1000)},
    # α = 0.00391
    **{f"{r0}P": RtdCurve(r0, "platinum", 3.9690e-3, -5.841e-7, -4.330e-12, -200, 850) for r0 in (50, 100, 500, 1000)},
    # α = 0.00428
    **{f"{r0}M": RtdCurve(r0, "copper", 4.28e-3, -6.2032e-7, 8.5154e-10, -180, 200) for r0 in (50, 100)},
    # α = 0.00426, the older copper curve
    **{f"{r0}M-426": RtdCurve(r0, "copper", 4.26e-3, 0.0, 0.0, -50, 200) for r0 in (50, 100)},
}
