"""Names for the array types that the package passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Codes = NDArray[np.uint8]
Indices = NDArray[np.intp]
Times = NDArray[np.int64]
"""Milliseconds: since 1970 in UTC for an instant, or plain for a duration."""
