"""Bringing InfluxDB up to date after a command has changed the ledger."""

from pathlib import Path
from typing import Any

from ...drivers.influx import InfluxUnavailable
from ..compiled import CompiledSite
from ..ledger.events import Event
from ..ledger.lock import DaemonRunning, daemon_lock
from ..ledger.store import Ledger
from ..metering.clock import Clock
from .forwarder import Forwarder


def catch_up(folder: Path, compiled: CompiledSite) -> str | None:
    """Send all that is unsent, unless a daemon will. Returns what to tell the user; None without InfluxDB."""
    if (config := compiled.site.influxdb) is None:
        return None
    try:
        with daemon_lock(folder), Ledger(folder, write=True) as ledger:

            def moved(sink: str, position: Any) -> None:
                with ledger.writing():
                    ledger.move_cursor(sink, position)

            def record(event: Event) -> None:
                with ledger.writing():
                    ledger.events.add([event])

            # No stored configuration has the number 0, so each block is evaluated under its own.
            forwarder = Forwarder(folder, config, lambda: (0, compiled), moved, record, Clock())
            try:
                while forwarder.step():
                    pass
            finally:
                forwarder.close()
    except DaemonRunning:
        return "The running daemon sends it on to InfluxDB."
    except InfluxUnavailable as error:
        return f"{error}. Nothing is lost: the daemon will send it when it next runs."
    rejected = f"; it rejected {forwarder.rejected}" if forwarder.rejected else ""
    expired = f"; {forwarder.expired} rows are older than its retention" if forwarder.expired else ""
    return f"InfluxDB took {forwarder.sent} points{rejected}{expired}."
