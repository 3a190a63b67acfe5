"""Keeps a value together with a further register that comes in another reply.

The register must read the same before the value and after it. Its reading in the last poll serves as the one before,
so a poll costs no further request until the register changes.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from .decode import Decoder
from .layout import byte_positions


class Bracket(NamedTuple):
    reading: int
    inner: int
    """The block that holds the value, or the finer part of a total."""
    outer: int
    """The block that holds what must stand still meanwhile."""
    positions: tuple[int, ...]
    """Where the bytes of that lie in its block, the highest first."""
    mask: int

    def code(self, data: bytes) -> int:
        return int.from_bytes(bytes(data[at] for at in self.positions)) & self.mask


class Reply(NamedTuple):
    data: bytes
    seconds: float
    turn: int
    """Rises with each reply of the device."""


def brackets(decoder: Decoder) -> Iterator[Bracket]:
    for at, (reading, slots) in enumerate(zip(decoder.readings, decoder.slots, strict=True)):
        spec = reading.spec
        for key in slots:
            # Of a total's two parts, the coarse one stands still except at a carry.
            is_fraction = key == "plus" and spec.plus is not None and abs(spec.plus.scale) <= 1
            inner, outer = ("plus", "value") if is_fraction else ("value", key)
            inner_block = decoder.block_of_slot[slots[inner]]
            outer_block = decoder.block_of_slot[slots[outer]]
            if inner_block == outer_block:
                continue
            cell = reading.cells[outer]
            first = 2 * (cell.start - decoder.blocks[outer_block].start)
            low, high = cell.bits or (0, 63)
            mask = (2 << high) - (1 << low)
            if outer == "status" and spec.status and spec.status.mask:
                mask &= spec.status.mask << low
            positions = tuple(first + place for place in byte_positions(cell.type, cell.order))
            yield Bracket(reading=at, inner=inner_block, outer=outer_block, positions=positions, mask=mask)


def agreement(bracket: Bracket, used: Mapping[int, Reply], heard: Mapping[int, list[Reply]]) -> bool | None:
    """Whether the register stood still around the value, or None if it only remains to read it afterwards.

    `used` has the replies that are to be decoded. `heard` has all of this poll, after the last of the poll before.
    """
    turn = used[bracket.inner].turn
    before = [reply for reply in heard[bracket.outer] if reply.turn < turn][-1:]
    after = [reply for reply in heard[bracket.outer] if reply.turn > turn][:1]
    codes = {bracket.code(reply.data) for reply in (*before, *after, used[bracket.outer])}
    if not before or len(codes) > 1:
        return False
    return True if after else None
