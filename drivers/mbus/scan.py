"""Finding the meters on a bus: by trying each primary address, and by a search of ids with wildcards."""

from collections.abc import AsyncIterator, Iterable
from typing import NamedTuple

from ...config.protocols.mbus import ID_DIGITS, MBusDevice
from ..polling import Silent, Unreachable
from . import frames
from .bus import Bus
from .connection import Heard, Lost
from .dialogue import Dialogue, Garbled, is_ack
from .points import Readout

_ANY_DIGIT = "F"
_NOBODY = "E" * ID_DIGITS
"""An id that no meter has."""


class Found(NamedTuple):
    """A meter, or a place where something answered but no meter could be read."""

    device: MBusDevice
    """With the `address` or the `id` at which it answered."""
    readout: Readout | None
    error: str | None = None
    is_selectable: bool = False
    """For a meter at address 0: whether it also answers to its id."""


class Scanner:
    def __init__(self, device: MBusDevice, patience: float) -> None:
        """`device` names the bus. `patience` is how long to wait for the first sign of a meter."""
        self._device = device
        self._patience = patience
        self._bus = Bus()
        self._known: set[str | None] = set()

    def close(self) -> None:
        self._bus.close()

    async def by_address(self, addresses: Iterable[int]) -> AsyncIterator[Found]:
        """Raises Unreachable if there is no connection."""
        for address in addresses:
            if _is_stirred(await self._call(frames.reset(address))):
                found = await self.read(self._at(address=address))
                if found.readout is not None:
                    id = found.readout.first.id
                    self._known.add(id)
                    if address == 0 and id is not None and id.isdecimal():
                        found = found._replace(is_selectable=(await self.read(self._at(id=id))).readout is not None)
                yield found

    async def by_id(self) -> AsyncIterator[Found]:
        """The meters that `by_address` has not given. Raises Unreachable if there is no connection."""
        # On a line that answers everything, the search would try all hundred million ids.
        for _ in range(3):
            if not _is_stirred(await self._call(frames.select(_NOBODY))):
                break
        else:
            raise Unreachable("the line is never quiet, so ids cannot be searched; check the wiring and the baud rate")
        async for found in self._search(""):
            yield found

    async def read(self, device: MBusDevice) -> Found:
        """All the telegrams of one meter. Raises Unreachable if there is no connection."""
        async with self._bus.turn(device):
            dialogue = Dialogue(self._bus, device)
            try:
                return Found(device, await dialogue.read(), dialogue.broken_off)
            except Silent as error:
                return Found(device, None, str(error))

    async def _search(self, start: str) -> AsyncIterator[Found]:
        """Select all ids that begin so. Where more than one meter answers, try each next digit."""
        for digit in "0123456789":
            prefix = start + digit
            if not _is_stirred(await self._call(frames.select(prefix.ljust(ID_DIGITS, _ANY_DIGIT)))):
                continue
            try:
                id = prefix if len(prefix) == ID_DIGITS else await self._id_of_selected()
            except Silent:
                continue  # it was noise, or the late answer to an earlier selection
            if id is not None and id.startswith(prefix):
                if id in self._known:
                    continue
                # A collision may pass the checksum, but then no meter answers to its id.
                found = await self.read(self._at(id=id))
                if found.readout is not None or id == prefix:
                    yield found
                    continue
            async for found in self._search(prefix):
                yield found

    async def _id_of_selected(self) -> str | None:
        """None if several meters are selected. Raises Silent if none is."""
        async with self._bus.turn(self._device):
            try:
                return (await Dialogue(self._bus, self._at()).telegram(0, tries=1)).id
            except Garbled:
                return None
            finally:
                await self._bus.ask(frames.reset(frames.SELECTED), self._patience, is_ack)

    async def _call(self, request: bytes) -> Heard:
        async with self._bus.turn(self._device):
            try:
                return await self._bus.ask(request, self._patience, is_ack)
            except Lost:
                await self._bus.connect(self._device)
                return await self._bus.ask(request, self._patience, is_ack)

    def _at(self, address: int | None = None, id: str | None = None) -> MBusDevice:
        return self._device.model_copy(update={"address": address, "id": id})


def _is_stirred(heard: Heard) -> bool:
    """The confirmations of several meters may garble each other."""
    return bool(heard.replies or heard.strays)
