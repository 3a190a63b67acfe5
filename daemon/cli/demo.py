"""`heatledger demo`."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import BadInput
from ..language.numbers import plus_minus
from .common import say

if TYPE_CHECKING:
    from ..metering.live import Cycle
    from ..service import Service

_LINE_EVERY = 5.0
_SHOWN = ("town", "hospital", "hot-water", "boilers", "network-loss")
"""The circuits for which a terminal has room."""
_COLUMN = 18


def demo(
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the ledger here. By default it is removed at the end.")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=65535, help="The page's port. By default 8080, or else a free one."),
    ] = None,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Stop after this long, such as 30s.")] = None,
) -> None:
    """Meter a simulated boiler house over real Modbus and OPC UA, with some weeks of history."""
    seconds = None if duration is None else _seconds(duration)

    from ..child import on_signals
    from ..demo.launch import run_demo
    from ..logs import start_logging

    start_logging()
    # Until the daemon takes these signals over, it must still tidy up.
    on_signals(("SIGTERM", "SIGBREAK"), sys.exit)
    with ExitStack() as stack:
        folder = data or Path(stack.enter_context(TemporaryDirectory(prefix="heatledger-demo-")))
        say("Starting a simulated boiler house…")
        run_demo(folder, port, seconds, lambda service: _introduce(service, kept=bool(data)), _Table().show)


def _seconds(duration: str) -> float:
    from ...config.units import Kind, parse_quantity

    try:
        seconds = parse_quantity(duration, Kind.TIME).si
    except ValueError:
        seconds = 0.0
    if seconds <= 0:
        raise BadInput(f"--duration should be a time such as 30s or 5min, not {duration!r}")
    return seconds


def _introduce(service: "Service", kept: bool) -> None:
    from ..demo.launch import PASSWORD_VARIABLE

    program = "heatledger" if shutil.which("heatledger") or sys.argv[0].endswith(".py") else sys.argv[0]
    report = [program, "report", str(service.site_path), "--data", str(service.folder), "--by", "day"]
    modbus, opcua = service.compiled.site.scada.modbus, service.compiled.site.scada.opcua
    assert modbus and opcua
    print(
        f"\n{service.compiled.settings.name} (simulated), polled over Modbus TCP, Modbus RTU, OPC UA and M-Bus\n",
        f"  Live page  {service.faces.get('web').url}",
        f"  Log in     as shift-1 with the password {os.environ[PASSWORD_VARIABLE]}, to handle the alarms",
        f"  For SCADA  Modbus TCP at {modbus.host}:{modbus.port}, and opc.tcp://{opcua.host}:{opcua.port}",
        f"  Site file  {service.site_path}" + ("" if kept else " (removed at the end; --data DIR keeps it all)"),
        f"  Report     {(subprocess.list2cmdline if sys.platform == 'win32' else shlex.join)(report)}\n",
        "In the first three minutes a thermometer fails and a pipe leaks, and both are mended. Ctrl-C stops.\n",
        sep="\n",
        flush=True,
    )


class _Table:
    """A line of live figures every few seconds, under a heading that comes again before it scrolls away."""

    def __init__(self) -> None:
        self._due, self._lines = 0.0, 0

    def show(self, cycle: "Cycle") -> None:
        if cycle.due < self._due:
            return
        circuits = cycle.compiled.figures.snapshot(cycle.outcome, circuits=_SHOWN)["circuits"]
        cells = {name: _power(circuit) for name, circuit in circuits.items()}
        if fired := next((circuit for circuit in circuits.values() if "efficiency_percent" in circuit), None):
            cells["efficiency"] = _efficiency(fired)
        if self._lines % 20 == 0:
            print("site time  " + "".join(name.ljust(_COLUMN) for name in cells).rstrip())
        clock = cycle.compiled.calendar.iso(cycle.time)[11:19]
        print(f"{clock}   " + "".join(cell.ljust(_COLUMN) for cell in cells.values()).rstrip(), flush=True)
        self._due, self._lines = cycle.due + _LINE_EVERY - 0.5, self._lines + 1


def _power(circuit: Mapping[str, Any]) -> str:
    power, u95 = circuit["power_kw"], circuit["power_u95_kw"] or 0.0
    if power is None:
        return str(circuit["state"])
    return f"{plus_minus(power / 1e3, u95 / 1e3)} MW" if power >= 1e3 else f"{plus_minus(power, u95)} kW"


def _efficiency(circuit: Mapping[str, Any]) -> str:
    percent = circuit["efficiency_percent"]
    return "unknown" if percent is None else f"{plus_minus(percent, circuit['efficiency_u95_percent'])} %"
