"""The signals of one broker. docs/mqtt.md gives the rules.

Totals with time stamps, and whatever is stamped beside them, come through a session that the broker keeps. All other
signals come through one that it forgets, since a queued message without a time would look fresh.
"""

import asyncio
import hashlib
import math
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from ...calc.messages import Message
from ...calc.states import Quality
from ...config.plant.signal import Totaliser
from ...config.protocols import Address
from ...config.protocols.mqtt import Mqtt
from ..polling import Clock, Detail, Poll, Unreachable
from ..pushing import Delivery, Report, Subscriber
from .connection import Connection, Receipt, Status
from .payload import TopicReader

LOOK_S = 3.0
"""How long `read` waits for messages."""
_LOOK_STEP_S = 0.02
_BYTES_SHOWN = 60
_EPOCH = datetime.fromtimestamp(0, UTC)


class _Arrival(NamedTuple):
    reports: list[Report]
    receipt: Receipt | None
    beginning: bytes


class MqttSubscriber(Subscriber):
    def __init__(self, name: str, device: Mqtt, signals: Sequence[Address], clock: Clock) -> None:
        super().__init__(name, len(signals), clock)
        self._device = device
        self._signals = list(signals)
        self._connections: list[Connection] = []
        self._inbox: deque[_Arrival] = deque()
        self._seen: dict[int, tuple[Report, bytes]] = {}
        """For `read`: the last report of each signal, and how its message began."""

    def listen(self, ledger_id: str) -> None:
        counted = {signal.topic for signal in self._signals if signal.time_key and isinstance(signal, Totaliser)}
        kept = {place for place, signal in enumerate(self._signals) if signal.time_key and signal.topic in counted}
        others = [place for place in range(self._size) if place not in kept]
        stated = self._device.client_id
        if kept:
            # Every broker must accept an id of up to 23 letters and digits.
            derived = "heatledger" + hashlib.sha256(f"{ledger_id} {self.name}".encode()).hexdigest()[:13]
            self._connect(sorted(kept), stated or derived, is_kept=True)
        if others:
            self._connect(others, f"{stated}-live" if stated and kept else stated, is_kept=False)

    def _connect(self, places: Iterable[int], client_id: str | None, is_kept: bool) -> None:
        by_topic: dict[str, dict[int, Address]] = defaultdict(dict)
        for place in places:
            by_topic[self._signals[place].topic or ""][place] = self._signals[place]
        readers = {topic: TopicReader(signals) for topic, signals in by_topic.items()}
        receive = partial(self._receive, readers)
        self._connections.append(Connection(self._device, readers, receive, client_id, is_kept))

    def _receive(
        self, readers: Mapping[str, TopicReader], topic: str, payload: bytes, is_retained: bool, receipt: Receipt | None
    ) -> None:
        now = self._clock()
        found = readers[topic].read(payload) if topic in readers else ()
        reports = [Report(one.place, one.value, one.stamp, now, is_retained, one.problem) for one in found]
        self._inbox.append(_Arrival(reports, receipt, payload[: _BYTES_SHOWN + 1]))

    async def settled(self) -> None:
        while self._status().is_connected is None and not self.closed:  # noqa: ASYNC110
            await asyncio.sleep(_LOOK_STEP_S)

    def collect(self) -> Delivery:
        arrivals = self._arrivals()
        reports = [report for arrival in arrivals for report in arrival.reports]
        receipts = [arrival.receipt for arrival in arrivals if arrival.receipt]
        status = self._status()
        return Delivery(reports, status.is_connected, status.error, partial(_confirm, receipts) if receipts else None)

    def _arrivals(self) -> list[_Arrival]:
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def _status(self) -> Status:
        """That of the connection which is worst off."""
        each = [connection.status for connection in self._connections]
        for state in (False, None):
            if worst := [status for status in each if status.is_connected is state]:
                return worst[0]
        refused = frozenset[str]().union(*(status.refused for status in each))
        if not refused:
            return Status(is_connected=True)
        error = Message(
            "mqtt.subscription_refused",
            "the broker refuses the subscription to {topic} ({count} refused in all); check this user's rights",
            topic=min(refused),
            count=len(refused),
        )
        return Status(is_connected=True, error=error, refused=refused)

    async def _read(self) -> Poll:
        """What has come so far, retained values too. It leaves the session of a running daemon alone."""
        if not self._connections:
            self._connect(range(self._size), client_id=None, is_kept=False)
            await self.settled()
            deadline = time.monotonic() + LOOK_S
            while self._status().is_connected and not self._has_heard_all() and time.monotonic() < deadline:  # noqa: ASYNC110
                await asyncio.sleep(_LOOK_STEP_S)
        self._has_heard_all()
        status = self._status()
        if not status.is_connected:
            raise Unreachable(status.error)
        values = np.full(self._size, np.nan)
        quality = np.full(self._size, Quality.NO_REPLY, np.uint8)
        quality[[signal.topic in status.refused for signal in self._signals]] = Quality.REFUSED
        for place, (report, _) in self._seen.items():
            values[place] = report.value
            quality[place] = Quality.NO_VALUE if math.isnan(report.value) else Quality.GOOD
        return Poll(values, quality, status.error)

    def _has_heard_all(self) -> bool:
        for arrival in self._arrivals():
            self._seen.update((report.place, (report, arrival.beginning)) for report in arrival.reports)
        refused = self._status().refused
        return all(place in self._seen or signal.topic in refused for place, signal in enumerate(self._signals))

    def details(self) -> list[Detail]:
        status = self._status()
        details = []
        for place, signal in enumerate(self._signals):
            source = " ".join(filter(None, (signal.topic, signal.key)))
            if place in self._seen:
                report, beginning = self._seen[place]
                details.append(Detail(source, _shown(report, beginning), remark=report.problem))
            elif status.is_connected and signal.topic not in status.refused:
                remark = f"no message for it came within {LOOK_S:g} s, and none is retained; it may be sent less often"
                details.append(Detail(source, remark=remark))
            else:
                details.append(Detail(source))
        return details

    def hang_up(self) -> None:
        for connection in self._connections:
            connection.stopping.set()

    async def _close(self) -> None:
        self.hang_up()
        for connection in self._connections:
            await asyncio.to_thread(connection.join)


def _confirm(receipts: Iterable[Receipt]) -> None:
    for receipt in receipts:
        receipt.confirm()


def _shown(report: Report, beginning: bytes) -> str:
    """How a message began, and what is known of its age."""
    text = " ".join(beginning[:_BYTES_SHOWN].decode(errors="replace").split()) + "…" * (len(beginning) > _BYTES_SHOWN)
    notes = ["retained"] if report.is_retained else []
    if report.stamp is not None:
        notes.append(f"stamped {_EPOCH + timedelta(milliseconds=report.stamp):%Y-%m-%d %H:%M:%S} UTC")
    elif report.is_retained:
        notes.append("of unknown age, so metering waits for a new one")
    return f"{text} ({', '.join(notes)})" if notes else text
