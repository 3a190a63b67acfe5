"""The faces of the running daemon, each opened for as long as its part of the site file stays the same."""

import os
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from ..config.site import Site
from .errors import Failure

if TYPE_CHECKING:
    from .service import Service


class Face(NamedTuple):
    module: str
    """Imported when needed. Its `serve(service)` is an async context manager, raising Failure if it cannot open."""
    settings: Callable[[Site], object]
    """None leaves the face closed. It is opened anew when a reload changes this."""


def _scheduled(site: Site) -> object:
    return (site.exports, site.billing.chores) if site.exports or site.billing.chores else None


FACES: dict[str, Face] = {
    "alarms": Face(".alarms.face", lambda site: "always open"),
    "notices": Face(".alarms.notices", lambda site: "always open"),
    "web": Face(".web.server", lambda site: site.web),
    "scada": Face(".scada.face", lambda site: site.scada.listeners),
    "exports": Face(".exports.schedule", _scheduled),
    "systemd": Face(".systemd", lambda site: os.environ.get("NOTIFY_SOCKET") or None),
}


class Faces:
    def __init__(self, service: "Service") -> None:
        self._service = service
        self._open: dict[str, tuple[object, AsyncExitStack, Any]] = {}

    def get(self, name: str) -> Any:
        """What a face's `serve` has yielded; None while it is closed."""
        return self._open[name][2] if name in self._open else None

    async def open(self, site: Site) -> None:
        for name in FACES:
            await self._open_one(name, site)

    async def reopen(self, site: Site) -> list[str]:
        """Returns why some could not be opened. Metering goes on without them, and the next reload tries again."""
        failures = []
        for name, face in FACES.items():
            if name not in self._open or self._open[name][0] != face.settings(site):
                await self._close_one(name)
                try:
                    await self._open_one(name, site)
                except Failure as failure:
                    failures.append(str(failure))
        return failures

    async def close(self) -> None:
        for name in reversed(FACES):
            await self._close_one(name)

    async def _open_one(self, name: str, site: Site) -> None:
        face, stack = FACES[name], AsyncExitStack()
        if (settings := face.settings(site)) is not None:
            serving: AbstractAsyncContextManager[Any] = import_module(face.module, __package__).serve(self._service)
            self._open[name] = settings, stack, await stack.enter_async_context(serving)

    async def _close_one(self, name: str) -> None:
        if name in self._open:
            await self._open.pop(name)[1].aclose()
