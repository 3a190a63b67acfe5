"""The served values as Modbus registers."""

import numpy as np
from numpy.typing import NDArray

from ...calc.arrays import Floats
from ...calc.plant.groups import indices
from .points import BLOCKS, Point
from .served import ServedValues

UNKNOWN = {"uint16": 2**16 - 1, "uint32": 2**32 - 1, "int32": -(2**31)}
"""For the types that have no NaN."""


class Registers:
    """A slot that nobody has reads as unknown, so that removing a circuit cannot fail a read of its neighbours."""

    def __init__(self, served: ServedValues) -> None:
        self._served = served
        self._order = served.outline.order
        self._blank = np.full((65536, 2), 0xFF, np.uint8)
        self._slots = {}
        for section, block in BLOCKS.items():
            starts = indices(map(block.address, block.slots))[:, None]
            for point in block.points:
                nothing = self._encode(point, np.full(1, np.nan))
                self._blank[starts + point.offset + np.arange(point.registers)] = nothing
            slots = served.outline.slots[section]
            row = served.rows[section]
            self._slots[section] = indices(map(row.__getitem__, slots)), indices(map(block.address, slots.values()))

    def image(self) -> bytes:
        """All of them, as on the wire."""
        image = self._blank.copy()
        for section, (rows, starts) in self._slots.items():
            for point in BLOCKS[section].points:
                words = self._encode(point, self._values(section, point)[rows])
                image[starts[:, None] + point.offset + np.arange(point.registers)] = words
        return image.tobytes()

    def _values(self, section: str, point: Point) -> Floats:
        if not point.part_of:
            return self._served.values(section, point.name)
        total = self._served.values(section, point.part_of)
        whole = np.floor(total)
        return whole if np.issubdtype(point.type, np.integer) else total - whole

    def _encode(self, point: Point, values: Floats) -> NDArray[np.uint8]:
        """By owner, register and byte. What its type cannot hold is unknown."""
        kind = np.dtype(point.type)
        limits = np.iinfo(kind) if point.type in UNKNOWN else np.finfo(kind)
        fits = (values >= float(limits.min)) & (values <= float(limits.max))
        numbers = np.where(fits, values, UNKNOWN.get(point.type, np.nan)).astype(kind.newbyteorder(">"))
        words = numbers.view(np.uint8).reshape(-1, point.registers, 2)
        words = words[:, ::-1] if self._order in ("CDAB", "DCBA") else words
        return words[..., ::-1] if self._order in ("BADC", "DCBA") else words
