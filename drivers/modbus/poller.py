"""Polls one Modbus device, block by block."""

from collections.abc import Sequence

import numpy as np

from ...calc.messages import Message
from ...calc.states import Quality
from ...config.protocols import Address
from ..polling import Clock, Detail, Poll, Poller, Silent, located
from .decode import Decoder, in_every_order
from .layout import Block, ModbusDevice, max_gap, resolve
from .line import Line, Misfit, Refused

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
        self._first = 0
        self._replies: dict[int, tuple[bytes, float]] = {}
        self._remarks: dict[int, str] = {}
        line.join()

    async def _read(self) -> Poll:
        if self._failures:
            await self._line.give_way(self._device.timeout)
            return await self._read_blocks()
        with self._line.precedence():
            return await self._read_blocks()

    async def _read_blocks(self) -> Poll:
        blocks = self._decoder.blocks
        failed = dict.fromkeys(range(len(blocks)), Quality.NO_REPLY)
        errors: dict[int, str] = {}
        self._replies = {}
        self._remarks = {}
        answered = False
        silences = 0
        for number in (*range(self._first, len(blocks)), *range(self._first)):
            block = blocks[number]
            try:
                self._replies[number] = await self._line.read(self._device, block)
                del failed[number]
            except Refused as refusal:
                failed[number] = Quality.REFUSED
                why = _REFUSALS.get(refusal.code, Message("modbus.see_manual", "see its manual"))
                errors[number] = Message(
                    "modbus.refused",
                    "the device refuses {registers} with exception {exception}: {why}",
                    registers=self._label(block),
                    exception=refusal.code,
                    why=why,
                )
            except Misfit:
                errors[number] = Message(
                    "modbus.misfit",
                    "the reply for {registers} is not of the length or kind asked for",
                    registers=self._label(block),
                )
            except Silent as silence:
                errors[number] = located(self._label(block), str(silence))
                silences += 1
                # A device that was silent last time gets one timeout, so that it does not hold up its bus.
                if not answered and (self._failures or silences == min(2, len(blocks))):
                    self._first = (number + 1) % len(blocks)  # perhaps it only ignores these blocks
                    raise
                if silences == 2:
                    self._first = (number + 1) % len(blocks)
                    break
                continue
            answered = True
            silences = 0

        values, quality, self._remarks = self._decoder.decode(self._data(), failed)
        return Poll(values, quality, errors[min(errors)] if errors else self._explanation(quality))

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
                found.append(Detail(source, raw.hex(" ", 2).upper(), reply[1], self._remarks.get(at), orders))
            else:
                found.append(Detail(source))
        return found

    def _data(self) -> bytes:
        return b"".join(
            self._replies[number][0] if number in self._replies else bytes(2 * block.size)
            for number, block in enumerate(self._decoder.blocks)
        )

    def _explanation(self, quality: np.ndarray) -> str | None:
        """Why a value is missing, where the quality alone would not tell: an unknown unit code, say."""
        for at, remark in self._remarks.items():
            if quality[at] == Quality.NO_VALUE:
                return located(self._label(self._decoder.readings[at].cells["value"].span), remark)
        return None

    def _label(self, block: Block) -> str:
        return block.label(self._device.address_base)
