"""Polls one OPC UA server. Time stamps are ignored: a value that does not change is not stale."""

import asyncio
import importlib
import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...calc.messages import Message
from ...calc.states import Quality
from ...config.protocols import Address
from ...config.protocols.opcua import OpcUa
from ..polling import Clock, Detail, Poll, Poller, Silent, located

if TYPE_CHECKING:
    from .client import Ticket
    from .session import Answer, Session

SILENCES_TO_REOPEN = 2

_NO_NODE = Message("opcua.no_node", "the server has no such node")
# These statuses are about the request, and say nothing of the instrument.
_REFUSALS = {
    "BadNodeIdUnknown": _NO_NODE,
    "BadNodeIdInvalid": _NO_NODE,
    "BadAttributeIdInvalid": Message("opcua.no_variable", "this node is no variable"),
    "BadNotReadable": Message("opcua.not_readable", "this node may not be read"),
    "BadUserAccessDenied": Message("opcua.denied", "this user may not read it"),
    "BadSecurityModeInsufficient": Message("opcua.needs_security", "reading it needs more 'security'"),
    "NoNamespace": Message("opcua.no_namespace", "the server has no such namespace"),
}


def _judge(signal: Address, answer: "Answer") -> tuple[Quality, str | None]:
    if answer.fault is not None:
        if answer.fault in _REFUSALS:
            return Quality.REFUSED, _REFUSALS[answer.fault]
        return Quality.BAD_STATUS, f"its status is {answer.fault}"
    value = answer.value
    if value is None:
        return Quality.NO_VALUE, None
    if isinstance(value, bool) or not isinstance(value, int | float):
        return Quality.GARBLED, Message("opcua.no_number", "it holds {type}, not a number", type=answer.type)
    if not math.isfinite(value) or value in signal.no_value:
        return Quality.NO_VALUE, None
    if answer.type == "Float" and any(math.isclose(value, code, rel_tol=2**-24) for code in signal.no_value):
        return Quality.NO_VALUE, None  # single precision has rounded the code
    return Quality.GOOD, None


def _summary(problems: Sequence[str]) -> str | None:
    if len(problems) < 2:
        return problems[0] if problems else None
    return Message(
        "opcua.and_more", "{first} (and {more} more cannot be read)", first=problems[0], more=len(problems) - 1
    )


class OpcUaPoller(Poller):
    def __init__(self, name: str, device: OpcUa, signals: Sequence[Address], clock: Clock) -> None:
        super().__init__(name, len(signals), clock)
        self._device = device
        self._signals = list(signals)
        self._node_ids = [signal.node_id or "" for signal in signals]
        self._scale = np.array([signal.scale for signal in signals])
        self._offset = np.array([signal.offset for signal in signals])
        self._session: Session | None = None
        self._unclosed: list[Ticket] = []
        self._silences = 0
        self._answers: list[Answer] = []
        self._seconds = 0.0

    async def _read(self) -> Poll:
        self._answers = []
        self._answers = await self._fetch()
        values = np.full(self._size, np.nan)
        quality = np.zeros(self._size, np.uint8)
        wrong = []
        for at, (signal, answer) in enumerate(zip(self._signals, self._answers, strict=True)):
            verdict, remark = _judge(signal, answer)
            if verdict is Quality.GOOD:
                values[at] = answer.value
                continue
            quality[at] = verdict
            if verdict in (Quality.REFUSED, Quality.GARBLED):
                wrong.append(located(signal.node_id, remark))
        return Poll(values * self._scale + self._offset, quality, _summary(wrong))

    async def _fetch(self) -> list["Answer"]:
        if self._session is not None and not self._session.client.alive:
            await self._close()
        session = self._session or await self._connect()
        started = time.monotonic()
        try:
            answers = await session.read(self._node_ids)
        except Silent:
            # A server that pauses keeps its session; a new one each time would use up the few it allows.
            self._silences += 1
            if self._silences >= SILENCES_TO_REOPEN:
                await self._close()
            raise
        except Exception:
            await self._close()
            raise
        self._silences = 0
        self._seconds = time.monotonic() - started
        return answers

    async def _connect(self) -> "Session":
        # Loading asyncua takes most of a second, for which the other devices should not wait.
        await asyncio.to_thread(importlib.import_module, ".session", __package__)
        from .session import Session

        self._session = session = await Session.open(self._device, self._unclosed)
        self._silences = 0
        if self.closed:
            await self._close()
        return session

    async def _close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            await session.close()

    def details(self) -> list[Detail]:
        if not self._answers:
            return [Detail(node_id) for node_id in self._node_ids]
        return [
            Detail(node_id, answer.shown, self._seconds, _judge(signal, answer)[1])
            for node_id, signal, answer in zip(self._node_ids, self._signals, self._answers, strict=True)
        ]
