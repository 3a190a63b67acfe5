"""The picture as Modbus registers."""

import numpy as np
from numpy.typing import NDArray

from ...calc.arrays import Floats
from ...calc.plant.groups import indices
from .picture import Picture
from .points import BLOCKS, Point

UNKNOWN = {"uint16": 2**16 - 1, "uint32": 2**32 - 1, "int32": -(2**31)}
"""For the types that have no NaN."""


class Registers:
    """A slot that nobody has reads as unknown, so that removing a circuit cannot fail a read of its neighbours."""

    def __init__(self, picture: Picture) -> None:
        self._picture, self._order = picture, picture.outline.order
        self._blank = np.full((65536, 2), 0xFF, np.uint8)
        self._served = {}
        for section, block in BLOCKS.items():
            starts = indices(map(block.address, block.slots))[:, None]
            for point in block.points:
                nothing = self._encode(point, np.full(1, np.nan))
                self._blank[starts + point.offset + np.arange(point.registers)] = nothing
            slots, row = picture.outline.slots[section], picture.rows[section]
            self._served[section] = indices(map(row.__getitem__, slots)), indices(map(block.address, slots.values()))

    def image(self) -> bytes:
        """All of them, as on the wire."""
        image = self._blank.copy()
        for section, (rows, starts) in self._served.items():
            for point in BLOCKS[section].points:
                words = self._encode(point, self._values(section, point.name)[rows])
                image[starts[:, None] + point.offset + np.arange(point.registers)] = words
        return image.tobytes()

    def _values(self, section: str, name: str) -> Floats:
        total = self._picture.values(section, name.replace("_whole", "").replace("_fraction", ""))
        return np.floor(total) if "_whole" in name else total - np.floor(total) if "_fraction" in name else total

    def _encode(self, point: Point, values: Floats) -> NDArray[np.uint8]:
        """By owner, register and byte. What its type cannot hold is unknown."""
        kind = np.dtype(point.type)
        limits = np.iinfo(kind) if point.type in UNKNOWN else np.finfo(kind)
        fits = (values >= float(limits.min)) & (values <= float(limits.max))
        numbers = np.where(fits, values, UNKNOWN.get(point.type, np.nan)).astype(kind.newbyteorder(">"))
        words = numbers.view(np.uint8).reshape(-1, point.registers, 2)
        words = words[:, ::-1] if self._order in ("CDAB", "DCBA") else words
        return words[..., ::-1] if self._order in ("BADC", "DCBA") else words
