"""Polls one Modbus device, block by block."""

import itertools
from collections.abc import Sequence

import numpy as np

from ...calc.messages import Message
from ...calc.states import Quality
from ...config.protocols import Address
from ..polling import Clock, Detail, Poll, Poller, Silent, located
from .brackets import Bracket, Reply, agreement, brackets
from .decode import Decoder, in_every_order
from .layout import Block, ModbusDevice, max_gap, resolve
from .line import Line, Misfit, Refused

ROUNDS = 3
"""How often in one poll a value and its further register are read again, until they agree."""

SECOND_MASTER = Message(
    "modbus.second_master",
    "replies come that nobody here asked for; if a second master uses this line, its values can be taken for ours",
)
_UNSTEADY = Message(
    "modbus.unsteady", "a register that belongs to it keeps changing; raise 'max_gap' to read both at once"
)
_BUSY = Message("modbus.busy", "it is busy")
_REFUSALS = {
    1: Message("modbus.no_function", "it lacks this function; try the other of 'holding' and 'input'"),
    2: Message(
        "modbus.no_address", "no such address; check the addresses, 'address_base', 'max_gap' and 'max_registers'"
    ),
    3: Message("modbus.bad_read", "it does not take this read; try a lower 'max_registers'"),
    4: Message("modbus.failed", "it has failed inside"),
    5: _BUSY,
    6: _BUSY,
}


class ModbusPoller(Poller):
    def __init__(self, name: str, device: ModbusDevice, signals: Sequence[Address], line: Line, clock: Clock) -> None:
        super().__init__(name, len(signals), clock)
        self._device = device
        self._decoder = Decoder([resolve(device, signal) for signal in signals], device.max_registers, max_gap(device))
        self._line = line
        self._is_numbered = device.protocol == "modbus-tcp"
        self._first = 0
        self._brackets = list(brackets(self._decoder))
        self._outer = {bracket.outer for bracket in self._brackets}
        self._order = sorted(range(len(self._decoder.blocks)), key=self._outer.__contains__)
        self._all_failed = dict.fromkeys(self._order, Quality.NO_REPLY)
        self._turns = itertools.count()
        self._replies: dict[int, Reply] = {}
        self._heard: dict[int, list[Reply]] = {}
        self._remarks: dict[int, str] = {}
        self.lingered = 0.0
        """Seconds for which the last poll watched a new line. Later polls are that much shorter."""
        line.join()

    async def _read(self) -> Poll:
        line = self._line
        has_precedence = not self._failures
        if has_precedence:
            line.take_precedence()
        else:
            await line.give_way(self._device.timeout)
        try:
            failed, errors = await (self._read_blocks() if self._is_numbered else self._read_unmixed())
            unsteady = await self._settle(failed, errors) if self._brackets else ()
        finally:
            if has_precedence:
                line.end_precedence()

        values, quality, self._remarks = self._decoder.decode(self._data(), failed)
        for at in unsteady:
            if not quality[at]:
                values[at] = np.nan
                quality[at] = Quality.NO_VALUE
                self._remarks[at] = _UNSTEADY
        error = errors[min(errors)] if errors else self._explanation(quality)
        return Poll(values, quality, error or (SECOND_MASTER if line.has_second_master else None))

    async def _read_unmixed(self) -> tuple[dict[int, Quality], dict[int, str]]:
        """Read once more if a second master shows itself meanwhile, as its replies may have been taken for ours."""
        line = self._line
        was_shared = line.is_shared(self._device)
        failures = await self._read_blocks()
        if not was_shared:
            self.lingered = await line.linger(self._device) if line.is_new(self._device) else 0.0
            if line.is_shared(self._device):
                self._heard = {}
                return await self._read_blocks()
        return failures

    async def _read_blocks(self) -> tuple[dict[int, Quality], dict[int, str]]:
        """Ask for each block once. Returns the quality and the error of those that failed, by their numbers."""
        blocks = self._decoder.blocks
        count = len(blocks)
        failed = self._all_failed.copy()
        errors: dict[int, str] = {}
        if self._outer:
            self._heard = {number: heard[-1:] for number, heard in self._heard.items() if number in self._replies}
        self._replies = {}
        self._remarks = {}
        answered = False
        silences = 0
        for step in range(self._first, self._first + count):
            place = step % count
            number = self._order[place]
            try:
                self._replies[number] = self._note(number, *await self._line.read(self._device, blocks[number]))
                del failed[number]
            except (Refused, Misfit) as failure:
                failed[number], errors[number] = self._verdict(number, failure)
            except Silent as silence:
                failed[number], errors[number] = self._verdict(number, silence)
                silences += 1
                # A device that was silent last time gets one timeout, so that it does not hold up its bus.
                if not answered and (self._failures or silences == min(2, count)):
                    self._first = (place + 1) % count  # perhaps it only ignores these blocks
                    raise
                if silences == 2:
                    self._first = (place + 1) % count
                    break
                continue
            answered = True
            silences = 0
        return failed, errors

    def _note(self, number: int, data: bytes, seconds: float) -> Reply:
        reply = Reply(data, seconds, next(self._turns))
        if number in self._outer:
            self._heard.setdefault(number, []).append(reply)
        return reply

    async def _settle(self, failed: dict[int, Quality], errors: dict[int, str]) -> list[int]:
        """Read again until each value agrees with its further registers. Returns the readings that never do."""
        for _ in range(ROUNDS):
            doubts = self._open_brackets(failed)
            if not doubts:
                return []
            torn = [bracket for bracket, agrees in doubts.items() if agrees is False]
            inner = {bracket.inner for bracket in torn}
            renewed = inner | {bracket.outer for bracket in torn}
            for number in (*sorted(inner), *sorted({bracket.outer for bracket in doubts})):
                if number in failed:
                    continue
                try:
                    reply = self._note(number, *await self._line.read(self._device, self._decoder.blocks[number]))
                except (Refused, Misfit, Silent) as failure:
                    failed[number], errors[number] = self._verdict(number, failure)
                    if isinstance(failure, Silent):
                        return [bracket.reading for bracket in self._open_brackets(failed)]
                else:
                    if number in renewed:
                        self._replies[number] = reply
        return [bracket.reading for bracket in self._open_brackets(failed)]

    def _open_brackets(self, failed: dict[int, Quality]) -> dict[Bracket, bool | None]:
        read = (bracket for bracket in self._brackets if bracket.inner not in failed and bracket.outer not in failed)
        return {bracket: agrees for bracket in read if not (agrees := agreement(bracket, self._replies, self._heard))}

    def _verdict(self, number: int, failure: Refused | Misfit | Silent) -> tuple[Quality, str]:
        registers = self._label(self._decoder.blocks[number])
        if isinstance(failure, Refused):
            is_busy = failure.code in (5, 6)  # it says nothing against the last reading
            return Quality.NO_REPLY if is_busy else Quality.REFUSED, Message(
                "modbus.refused",
                "the device refuses {registers} with exception {exception}: {why}",
                registers=registers,
                exception=failure.code,
                why=_REFUSALS.get(failure.code, Message("modbus.see_manual", "see its manual")),
            )
        if isinstance(failure, Silent) or failure.args:
            return Quality.NO_REPLY, located(registers, str(failure))
        return Quality.NO_REPLY, Message(
            "modbus.misfit", "the reply for {registers} is not of the length or kind asked for", registers=registers
        )

    async def _close(self) -> None:
        self._line.leave()

    def details(self) -> list[Detail]:
        decoder = self._decoder
        data = self._data()
        found = []
        for at, reading in enumerate(decoder.readings):
            cell = reading.cells["value"]
            slot = decoder.slots[at]["value"]
            source = f"{self._label(cell.span)} {cell.type} {cell.order}"
            if reply := self._replies.get(decoder.block_of_slot[slot]):
                raw = data[decoder.offsets[slot] :][: 2 * cell.span.size]
                orders = in_every_order(cell.type, raw)
                found.append(Detail(source, raw.hex(" ", 2).upper(), reply.seconds, self._remarks.get(at), orders))
            else:
                found.append(Detail(source))
        return found

    def _data(self) -> bytes:
        if len(self._order) == 1 and self._replies:
            return self._replies[0].data
        parts = [
            self._replies[number].data if number in self._replies else bytes(2 * block.size)
            for number, block in enumerate(self._decoder.blocks)
        ]
        return b"".join(parts)

    def _explanation(self, quality: np.ndarray) -> str | None:
        """Why a value is missing, where the quality alone would not tell: an unknown unit code, say."""
        for at, remark in self._remarks.items():
            if quality[at] == Quality.NO_VALUE:
                return located(self._label(self._decoder.readings[at].cells["value"].span), remark)
        return None

    def _label(self, block: Block) -> str:
        return block.label(self._device.address_base)
