"""Heating seasons, as a circuit's own history shows them."""

import numpy as np

from ...calc.arrays import Floats

SEASONS_REACH_DAYS = 730
_LONGEST_DAYS = 365
_BREAK_DAYS = 30
"""So many days without heat part two seasons."""
_START_DAYS = 3
"""A season with fewer days of heat has only just started."""
_LEAST_SHARE = 0.02
"""A day with less than this share of the best day's heat had none."""


def season_mean(joules: Floats, milliseconds: Floats) -> float | None:
    """The mean measured power of the latest season or, at its start, of the one before. The arrays are by day."""
    heated = np.flatnonzero(np.abs(joules) > _LEAST_SHARE * np.abs(joules).max())
    if not len(heated):
        return None
    seasons = np.split(heated, np.flatnonzero(np.diff(heated) > _BREAK_DAYS) + 1)
    season = next((days for days in reversed(seasons) if len(days) >= _START_DAYS), seasons[-1])
    days = slice(max(season[0], season[-1] + 1 - _LONGEST_DAYS), season[-1] + 1)
    return float(1000 * joules[days].sum() / milliseconds[days].sum())
