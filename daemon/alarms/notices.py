"""The face that sends alarms on: to the webhook, and to each address under `notify`. It follows reloads by itself."""

import asyncio
import hashlib
import os
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING

from ...config.services.notices import Notice
from ..compiled import CompiledSite
from ..errors import Failure
from ..metering.live import Cycle
from .alarm import Standing
from .sending.bookmarks import Bookmarks
from .sending.courier import Courier, Recipient
from .sending.feed import Feed
from .sending.people import NoticeRecipient

if TYPE_CHECKING:
    from ..service import Service

_WEBHOOK = "webhook"
_LAST_TRY_S = 2.0


class Notices:
    """All but `errors` belongs to the polling loop."""

    def __init__(self, service: "Service") -> None:
        self._service = service
        self._bookmarks = Bookmarks(service.folder, service.recorder.move_cursor)
        self.couriers: dict[str, Courier] = {}
        """By the name of the bookmark."""
        self._configure(service.compiled)

    @property
    def errors(self) -> dict[str, str]:
        """Why the last try failed, by `webhook` or `notify N`. N counts the site file's entries from 1."""
        return {courier.recipient.label: error for courier in self.couriers.values() if (error := courier.error)}

    def find_places(self) -> None:
        """Off the loop, and before metering begins, so that a new recipient misses none of this run's alarms."""
        for courier in self.couriers.values():
            courier.find_place()
        if not self.couriers:
            with suppress(Failure):
                self._bookmarks.load()  # which forgets the recipients of an earlier site file

    def start(self) -> None:
        for courier in self.couriers.values():
            courier.start()

    def see(self, cycle: Cycle) -> None:
        if cycle.compiled is not self._compiled:
            before = self.couriers
            self._configure(cycle.compiled)
            for name in before.keys() - self.couriers.keys():
                before[name].stop()
            for name in self.couriers.keys() - before.keys():
                self.couriers[name].start()

    async def close(self) -> None:
        for courier in self.couriers.values():
            courier.stop()
        await asyncio.to_thread(_join, self.couriers.values())

    def _configure(self, compiled: CompiledSite) -> None:
        self._compiled = compiled
        alarms = compiled.site.alarms
        couriers = {}
        if alarms.webhook:
            from .webhook import WebhookRecipient

            couriers[_WEBHOOK] = self._courier(_WEBHOOK, WebhookRecipient(alarms.webhook, compiled.settings))
            hook = couriers[_WEBHOOK].recipient
            assert isinstance(hook, WebhookRecipient)
            hook.config = alarms.webhook
            hook.settings = compiled.settings
        for name, entries in _by_address(alarms.notify).items():
            notices = list(entries.values())
            new = NoticeRecipient(notices, compiled.settings, self._listed, self._service.clock)
            couriers[name] = self._courier(name, new)
            people = couriers[name].recipient
            assert isinstance(people, NoticeRecipient)
            people.configure(f"notify {min(entries)}", notices, compiled.settings)
        self._bookmarks.keep_only(set(couriers))
        self.couriers = couriers

    def _courier(self, name: str, new: Recipient) -> Courier:
        """The one that serves this name already, or else one for `new`."""
        if name in self.couriers:
            return self.couriers[name]
        service = self._service
        feed = Feed(service.folder, service.recorder, service.clock)
        latest = service.meter.latest
        return Courier(name, new, feed, self._bookmarks, latest.time if latest else service.clock.now())

    def _listed(self) -> Sequence[Standing]:
        alarms = self._service.faces.get("alarms")
        return alarms.listed if alarms else ()


def _by_address(notices: Sequence[Notice]) -> dict[str, dict[int, Notice]]:
    """The entries with their numbers. An address is known by where it is kept, so its key and its place may change."""
    found: dict[str, dict[int, Notice]] = {}
    for number, notice in enumerate(notices, 1):
        url = notice.url
        if isinstance(url, str):
            name = f"url {hashlib.sha256(url.encode()).hexdigest()[:16]}"
        else:
            name = f"file {os.path.abspath(url.file)}" if url.file else f"env {url.env}"
        found.setdefault(name, {})[number] = notice
    return found


def _join(couriers: Iterable[Courier]) -> None:
    deadline = time.monotonic() + _LAST_TRY_S
    for courier in couriers:
        courier.join(max(0.0, deadline - time.monotonic()))


@asynccontextmanager
async def serve(service: "Service") -> AsyncIterator[Notices]:
    notices = Notices(service)
    await asyncio.to_thread(notices.find_places)
    notices.start()
    service.meter.listeners.append(notices.see)
    try:
        yield notices
    finally:
        service.meter.listeners.remove(notices.see)
        await notices.close()
