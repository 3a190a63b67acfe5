"""One reading of one meter: reset or select it, and ask for its telegrams, with a bounded number of tries."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeGuard

from ...calc.messages import Message
from ...config.protocols.mbus import ANY_METER, MBusDevice
from ..polling import Silent
from . import frames
from .bus import Bus
from .connection import Lost
from .frames import SELECTED, Ack, Frame, Reply
from .points import Readout
from .telegram import Telegram, decode

TRIES = 3
"""For each telegram."""
_GREETINGS = 2
"""Tries for the reset or the selection."""


class Garbled(Silent):
    """Something answered, but not one meter alone."""


def is_ack(reply: Reply) -> bool:
    return isinstance(reply, Ack)


class Dialogue:
    """It is used within a turn on the bus."""

    def __init__(self, bus: Bus, device: MBusDevice, tries: int = TRIES) -> None:
        self._bus = bus
        self._device = device
        self._tries = tries
        self._address = SELECTED if device.address is None else device.address
        self._id = device.id
        """Whose telegrams count. Without an `id` in the site file, the first telegram decides."""
        self._was_repeated = False
        self.was_disturbed = False
        """Whether a request for data drew bytes that made no sound frame."""
        self.broken_off: str | None = None
        """Why a later telegram is missing."""

    async def read(self, is_enough: Callable[[Readout], bool] = lambda readout: False) -> Readout:
        """Raises Unreachable if not even the first telegram comes."""
        is_greeted = await self._greet()
        if not is_greeted and self._address == SELECTED:
            raise self._silent()
        try:
            # Some meters do not confirm a reset, so one request goes out all the same.
            first = await self.telegram(0, self._tries if is_greeted else 1)
        except Silent:
            await self._deselect()
            raise
        telegrams = await self._following(first, is_enough)
        await self._deselect()
        return Readout(telegrams)

    async def _following(self, first: Telegram, is_enough: Callable[[Readout], bool]) -> list[Telegram]:
        """The first telegram and those after it."""
        telegrams = [first]
        self._id = first.id
        for number in range(1, self._device.max_telegrams):
            if not telegrams[-1].has_more or is_enough(Readout(telegrams)):
                break
            may_be_repeated = self._was_repeated
            try:
                telegram = await self.telegram(number, self._tries)
            except Silent as error:
                self.broken_off = str(error)
                break
            if may_be_repeated and _layout(telegram) == _layout(telegrams[-1]):
                self._was_repeated = True  # both tries were answered, so replies now run one behind
            elif _layout(telegram) == _layout(first):
                break  # some meters always promise more, and go round
            else:
                telegrams.append(telegram)
        return telegrams

    async def _deselect(self) -> None:
        """Not every meter is reset by its next selection. It would then repeat its old telegram."""
        if self._address == SELECTED:
            with suppress(Lost):  # the reading is in hand
                await self._bus.ask(frames.reset(SELECTED), self._device.timeout, is_ack)

    async def _greet(self) -> bool:
        request = frames.select(self._id or "") if self._address == SELECTED else frames.reset(self._address)
        for _ in range(_GREETINGS):
            heard = await self._bus.ask(request, self._device.timeout, is_ack)
            if any(map(is_ack, heard.replies)):
                return True
        return False

    async def telegram(self, number: int, tries: int) -> Telegram:
        """Raises Silent."""
        failure = self._silent()
        for attempt in range(tries):
            heard = await self._bus.ask(frames.read(self._address, number), self._device.timeout, self._is_answer)
            self._was_repeated = attempt > 0
            self.was_disturbed |= bool(heard.strays)
            telegrams = [decode(reply) for reply in heard.replies if self._is_addressed(reply)]
            telegrams = [each for each in telegrams if not self._is_late(each)]
            self._bus.late_ids -= {decode(reply).id for reply in heard.replies if isinstance(reply, Frame)}
            own = [each for each in telegrams if self._is_own(each)]
            if len({each.id for each in own}) == 1:
                return own[-1]
            if self._address == SELECTED and self._id is not None:
                self._bus.late_ids.add(self._id)
            if own or heard.strays:
                failure = self._garbled()
            elif telegrams and self._address != SELECTED:
                failure = self._other_meter(telegrams[0])
        raise failure

    def _is_addressed(self, reply: Reply) -> TypeGuard[Frame]:
        """The right id settles it. A selected meter may answer under any address, and some meters always use 253."""
        if not isinstance(reply, Frame):
            return False
        if self._id is not None and decode(reply).id == self._id:
            return True
        return self._address in (SELECTED, ANY_METER) or reply.address in (self._address, SELECTED, ANY_METER)

    def _is_late(self, telegram: Telegram) -> bool:
        return telegram.id != self._id and telegram.id in self._bus.late_ids

    def _is_own(self, telegram: Telegram) -> bool:
        """A reply that names no meter has no records either, so it is taken for the sake of its error."""
        return self._id is None or telegram.id in (None, self._id)

    def _is_answer(self, reply: Reply) -> bool:
        if not self._is_addressed(reply):
            return False
        telegram = decode(reply)
        return self._is_own(telegram) and not self._is_late(telegram)

    def _silent(self) -> Silent:
        if self._address == SELECTED:
            return Silent(Message("mbus.silent_id", "no reply from the meter with id {id}", id=self._device.id))
        return Silent(Message("mbus.silent", "no reply from address {address}", address=self._address))

    def _garbled(self) -> Silent:
        if self._address == SELECTED:
            return Garbled(Message("mbus.garbled_id", "its replies are garbled; check the wiring and the baud rate"))
        return Garbled(
            Message(
                "mbus.garbled",
                "replies from address {address} are garbled; if meters share it, give each its 'id' and no 'address'",
                address=self._address,
            )
        )

    def _other_meter(self, telegram: Telegram) -> Silent:
        return Silent(
            Message(
                "mbus.other_meter",
                "meter {found} answers at address {address}, not {id}; if it has replaced that one, change 'id'",
                found=telegram.id,
                address=self._address,
                id=self._id,
            )
        )


def _layout(telegram: Telegram) -> tuple[object, ...]:
    return (telegram.has_more, *(record.code for record in telegram.records))
