"""The running daemon: live metering, with the ledger behind it and its faces around it."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from contextlib import AsyncExitStack, ExitStack, suppress
from pathlib import Path
from typing import Any

from ..calc.messages import Message
from ..drivers.field import Field, load_libraries
from .child import STOP_SIGNALS, on_signals
from .compiled import CompiledSite, open_site
from .errors import BadInput, Failure
from .faces import Faces
from .influx.forwarder import Forwarder
from .language.events import new_event
from .ledger.control import Action, Outcome, Request, discard_leftovers, take_requests
from .ledger.events import EventKind
from .ledger.file import FILE_NAME, NoRoom
from .ledger.identity import recognise
from .ledger.lock import daemon_lock
from .ledger.store import Ledger
from .metering.clock import Clock
from .metering.live import LiveMeter
from .metering.recorder import Recorder

log = logging.getLogger(__name__)

_SETTLING_S = 60.0
"""Settling thousands of counters holds up the commits for some seconds, while the readings wait in memory."""
_REQUESTS_EVERY_S = 0.5


class Service:
    """What the faces see. They read the ledger through connections of their own, and never on the loop."""

    meter: LiveMeter
    recorder: Recorder

    def __init__(self, site_path: Path, folder: Path, clock: Clock | None = None) -> None:
        self.site_path = site_path
        self.folder = folder
        self.clock = clock or Clock()
        self.forwarder: Forwarder | None = None
        self.faces = Faces(self)
        self._stop = asyncio.Event()
        self._reload = asyncio.Event()
        self._asking: dict[Action, list[Request]] = {action: [] for action in Action}
        """The commands that wait for an answer."""

    @property
    def compiled(self) -> CompiledSite:
        return self.meter.compiled

    def stop(self) -> None:
        self._stop.set()

    def reload(self) -> None:
        self._reload.set()

    def stalled(self) -> str | None:
        """Why nothing is being booked, if that is so. A device that is down is no stall: that is booked as fault."""
        site = self.compiled.site
        latest = self.meter.latest
        now = self.clock.monotonic()
        patience = max(site.site.hold_ms / 1000, 3 * site.site.period, 5.0)
        if latest is None:
            return Message("stall.not_begun", "metering has not begun yet")
        if now - latest.due > patience:
            return Message("stall.no_cycle", "there has been no cycle for {seconds:.0f} s", seconds=now - latest.due)
        if self.meter.clock_unset:
            return Message("stall.clock_unset", "the clock has not been set")
        if self.recorder.behind:
            return Message("stall.clock_behind", "the clock shows a time that is recorded already")
        if self.compiled.counted.counters and not self.recorder.error:
            patience += _SETTLING_S
        if now - self.recorder.committed_at > patience + site.ledger.commit_interval:
            return self.recorder.error or Message(
                "stall.no_commit",
                "nothing has been committed for {seconds:.0f} s",
                seconds=now - self.recorder.committed_at,
            )
        return None

    async def run(self, started: Callable[[], None] = lambda: None) -> None:
        """Meter until `stop`. `started` is called once everything is listening. Raises Failure."""
        compiled = self._read_site()
        if not any(signal.device for _, _, signal in compiled.site.signals()) and compiled.plant.signals.measured:
            raise BadInput(
                f"{self.site_path}: no signal has a 'device', so there is nothing to poll; 'replay' takes files"
            )
        async with AsyncExitStack() as stack:
            stack.enter_context(daemon_lock(self.folder))
            discard_leftovers(self.folder)
            ledgers = stack.enter_context(ExitStack())
            self.recorder = Recorder(
                lambda: ledgers.enter_context(Ledger(self.folder, write=True, wait=5.0)), compiled, self.clock
            )
            greeting = self._read_greeting(compiled)
            self.meter = LiveMeter(compiled, self.recorder, Field(self.clock.monotonic), self.clock)
            stack.push_async_callback(self.faces.close)
            if greeting:
                await self.faces.open(compiled.site)
            else:
                await self._open_possible_faces()
            self._record("daemon", "started", **greeting or _site_values(compiled))
            was_open = self.recorder.is_open
            self._forward(compiled)
            self.recorder.start()
            try:
                started()
                await self._until_stopped(self._meter(), self._reload_when_asked(was_open), self._take_requests())
            finally:
                await self._finish()
            self._report_end()

    def _report_end(self) -> None:
        """Raises Failure if the last commit could not be made."""
        if self.recorder.error:
            seconds = self.recorder.waiting_ms / 1000 + self.recorder.dropped * self.compiled.settings.period
            loss = f"{self.recorder.error}; what was waiting in memory is lost: {seconds:,.0f} s of readings"
            _answer(self._asking[Action.STOP], Outcome.FAILED, f"the daemon has stopped, but {loss}")
            raise Failure(loss)
        _answer(self._asking[Action.STOP], Outcome.DONE, "the daemon has made its last commit and stopped")

    def _read_greeting(self, compiled: CompiledSite) -> dict[str, Any] | None:
        """None if a full disk has kept the ledger from being made, or keeps it from being read."""
        if not self.recorder.is_open and not (self.folder / FILE_NAME).exists():
            return None
        with suppress(NoRoom), Ledger(self.folder) as ledger, ledger.reading():
            recognise(ledger, compiled.site)
            return _greeting(ledger, compiled)
        return None

    async def _open_possible_faces(self) -> None:
        for reason in await self.faces.reopen(self.compiled.site):
            log.warning("%s; metering goes on", reason)

    async def _wait_for_room(self) -> None:
        """Then start what could not do without the ledger."""
        while not self.recorder.is_open:  # noqa: ASYNC110
            await asyncio.sleep(0.2)
        self._forward(self.compiled)
        await self._open_possible_faces()

    def handle_signals(self) -> None:
        loop = asyncio.get_running_loop()
        on_signals(STOP_SIGNALS, lambda: loop.call_soon_threadsafe(self.stop))
        on_signals(("SIGHUP",), lambda: loop.call_soon_threadsafe(self.reload))

    async def _take_requests(self) -> None:
        actions = {Action.RELOAD: self.reload, Action.STOP: self.stop}
        while True:
            await asyncio.sleep(_REQUESTS_EVERY_S)
            for request in await asyncio.to_thread(take_requests, self.folder):
                self._asking[request.action].append(request)
                actions[request.action]()

    def _read_site(self) -> CompiledSite:
        loaded = open_site(self.site_path)
        for warning in loaded.warnings[:20]:
            log.warning("%s", warning)
        load_libraries(loaded.site.devices)
        compiled = CompiledSite(loaded)
        _ = compiled.series, compiled.figures  # built now, and not in the first cycle
        return compiled

    async def _until_stopped(self, *jobs: Coroutine[Any, Any, None]) -> None:
        tasks = [asyncio.create_task(job, name=getattr(job, "__name__", None)) for job in (*jobs, self._stop.wait())]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
            for task in tasks:
                with suppress(asyncio.CancelledError):
                    await task

    async def _meter(self) -> None:
        await self.meter.start()
        while True:
            await self.meter.cycle()

    async def _reload_when_asked(self, was_open: bool) -> None:
        """A reload waits until the ledger is open, since the new site file is checked against it."""
        if not was_open:
            await self._wait_for_room()
        while True:
            await self._reload.wait()
            self._reload.clear()
            # Whoever asks from now on may have changed the file again, and waits for the next reading.
            asking = self._asking[Action.RELOAD]
            self._asking[Action.RELOAD] = []
            outcome, text = await self._take_site_file()
            await asyncio.to_thread(_answer, asking, outcome, text)

    async def _take_site_file(self) -> tuple[Outcome, str]:
        """Returns what to tell those who asked for it."""
        try:
            compiled = await asyncio.to_thread(self._read_again)
        except Failure as failure:
            self._record("config", "refused", error=str(failure))
            return Outcome.FAILED, f"the daemon refused {self.site_path}, and meters on as before:\n{failure}"
        before = self.compiled
        self.meter.reload(compiled)
        while self.compiled is not compiled:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        self._record("config", "reloaded", file=self.site_path.name)
        if compiled.site.influxdb != before.site.influxdb:
            await self._stop_forwarding()
            self._forward(compiled)
        reasons = await self.faces.reopen(compiled.site)
        for reason in reasons:
            self._record("config", "refused", variant="partly", error=reason)
        taken = f"the daemon has taken {self.site_path}, and meters by it now"
        if reasons:
            return Outcome.FAILED, "\n".join((f"{taken}, but a part of it does not work:", *reasons))
        return Outcome.DONE, taken

    def _read_again(self) -> CompiledSite:
        compiled = self._read_site()
        with Ledger(self.folder) as ledger, ledger.reading():
            recognise(ledger, compiled.site)
        return compiled

    def _forward(self, compiled: CompiledSite) -> None:
        if self.recorder.is_open and (config := compiled.site.influxdb):
            recorder = self.recorder
            self.forwarder = Forwarder(
                self.folder, config, lambda: recorder.config, recorder.move_cursor, self.meter.record, self.clock
            )
            recorder.after_commit = self.forwarder.wake
            self.forwarder.start()

    async def _stop_forwarding(self) -> None:
        if self.forwarder:
            await asyncio.to_thread(self.forwarder.stop)
            self.forwarder = None

    async def _finish(self) -> None:
        await self.meter.stop()
        await self.faces.close()
        self._record("daemon", "stopped")
        await asyncio.to_thread(self.recorder.stop)
        await self._stop_forwarding()
        await asyncio.to_thread(self.recorder.commit)

    def _record(self, kind: EventKind, code: str, **values: Any) -> None:
        self.meter.record(new_event(self.clock.now(), kind, "", code, **values))
        self.recorder.wake()


def _answer(requests: list[Request], outcome: Outcome, text: str) -> None:
    for request in requests:
        request.answer(outcome, text)


def _site_values(compiled: CompiledSite) -> dict[str, Any]:
    return {"site": compiled.settings.name, "period_s": compiled.settings.period}


def _greeting(ledger: Ledger, compiled: CompiledSite) -> dict[str, Any]:
    """The variant and the values of the event of a start: how far the ledger reaches, and how the last run ended."""
    before = ledger.events.latest("daemon").get("")
    crashed = before is not None and before.code != "stopped"
    values = _site_values(compiled)
    if (reached := ledger.spans.last_end()) is None:
        return {**values, "variant": "after_crash" if crashed else ""}
    variant = "resumed_after_crash" if crashed else "resumed"
    return {**values, "variant": variant, "reached": reached, "reached_local": compiled.calendar.text(reached)}
