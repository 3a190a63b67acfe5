"""Polls one OPC UA server. Time stamps are ignored: a value that does not change is not stale."""

import asyncio
import importlib
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...calc.messages import Message
from ...calc.states import Quality
from ...config.protocols import Address
from ...config.protocols.opcua import OpcUa
from ..polling import Clock, Detail, Poll, Poller, Silent, located
from .namespaces import NamespaceMemory
from .values import judge

if TYPE_CHECKING:
    from .client import Ticket
    from .session import Answer, Session

SILENCES_TO_REOPEN = 2


def _summary(problems: Sequence[str]) -> str | None:
    if len(problems) < 2:
        return problems[0] if problems else None
    return Message(
        "opcua.and_more", "{first} (and {more} more cannot be read)", first=problems[0], more=len(problems) - 1
    )


class OpcUaPoller(Poller):
    def __init__(
        self, name: str, device: OpcUa, signals: Sequence[Address], memory: NamespaceMemory, clock: Clock
    ) -> None:
        super().__init__(name, len(signals), clock)
        self._device = device
        self._memory = memory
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
        verdicts = [judge(signal, answer) for signal, answer in zip(self._signals, self._answers, strict=True)]
        values = np.array([verdict.value for verdict in verdicts], np.float64)
        quality = np.array([verdict.quality for verdict in verdicts], np.uint8)
        wrong = [
            located(node_id, verdict.remark)
            for node_id, verdict in zip(self._node_ids, verdicts, strict=True)
            if verdict.quality in (Quality.REFUSED, Quality.GARBLED)
        ]
        return Poll(values * self._scale + self._offset, quality, self._renumbering() or _summary(wrong))

    def _renumbering(self) -> str | None:
        namespaces = self._session.namespaces if self._session else []
        warnings = (self._memory.warning(node_id, namespaces) for node_id in self._node_ids)
        return next(filter(None, warnings), None)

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

        self._session = session = await Session.open(self._device, self._unclosed, self._memory)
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
            Detail(node_id, answer.shown, self._seconds, judge(signal, answer).remark)
            for node_id, signal, answer in zip(self._node_ids, self._signals, self._answers, strict=True)
        ]
