"""The daemon's side of the messages."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...config.services.alarms import VALUES
from ...config.services.scada import Scada
from ...config.site import Site
from ..alarms.alarm import Alarm
from ..errors import BadInput
from ..figures.live import CIRCUIT_FIELDS, NODE_FIELDS
from ..figures.signals import signal_values
from ..metering.live import Cycle
from .messages import Live, Login, Opening, Outline, Table
from .points import BLOCKS, NEEDS

if TYPE_CHECKING:
    from ..service import Service

_OF_CIRCUITS = ("circuit_fault", "leak", "reversed_heat", "schedule")
"""The built-in alarms whose subject is a circuit."""


def opening(config: Scada, folder: Path) -> Opening:
    modbus = config.modbus
    opcua = config.opcua
    login = None
    if opcua and opcua.certificate and opcua.private_key and opcua.username and opcua.password:
        try:
            login = Login(opcua.certificate, opcua.private_key, opcua.username, opcua.password.reveal())
        except ValueError as error:
            raise BadInput(f"scada.opcua.password: {error}") from None
    return Opening(
        folder=folder,
        modbus=(modbus.host, modbus.port) if modbus else None,
        opcua=(opcua.host, opcua.port) if opcua else None,
        login=login,
    )


def outline(site: Site) -> Outline:
    def points(section: str, name: str) -> tuple[str, ...]:
        return tuple(point for point, need in NEEDS[section].items() if need.is_met(site, name))

    names = {
        "site": [""],
        "circuits": list(site.circuits),
        "nodes": list(site.nodes),
        "signals": list(site.free_signals),
    }
    slots = {}
    if modbus := site.scada.modbus:
        slots = {"site": {"": 0}, "circuits": modbus.circuits, "nodes": modbus.nodes, "signals": modbus.signals}
    return Outline(
        site=site.site.name,
        owners={section: {name: points(section, name) for name in names[section]} for section in BLOCKS},
        slots=slots,
        order=modbus.order if modbus else "ABCD",
        stale_after=max(site.site.hold_ms / 1000 + site.site.period, 2.0),
    )


def live(service: "Service", cycle: Cycle) -> Live:
    figures = cycle.compiled.figures
    outcome = cycle.outcome
    face = service.faces.get("alarms")
    alarms = face.active if face else []
    site = {
        "metering": service.stalled() is None,
        "alarms": len(alarms),
        "time_s": cycle.time // 1000,
        "cycles": service.meter.cycles % 2**31,
    }
    values: Table = {
        "site": {name: np.array([value], float) for name, value in site.items()},
        "circuits": dict(zip(CIRCUIT_FIELDS, figures.circuits(outcome)[..., -1], strict=True)),
        "nodes": dict(zip(NODE_FIELDS, figures.nodes(outcome)[..., -1], strict=True)),
        "signals": {"value": signal_values(figures.plant, outcome)[:, -1]},
    }
    values["nodes"]["state"] = outcome.node_state[:, -1].astype(float)
    values["circuits"]["state"] = outcome.circuit_state[:, -1].astype(float)
    counts = values["circuits"]["alarms"] = np.zeros(len(outcome.circuit_state))
    for name, count in _by_circuit(alarms).items():
        if name in figures.plant.circuit_row:
            counts[figures.plant.circuit_row[name]] = count
    return Live(cycle.time, values)


def _by_circuit(alarms: Sequence[Alarm]) -> Counter[str]:
    """A node or a device may have a circuit's name, so the subject alone does not tell."""

    def is_of_circuit(alarm: Alarm) -> bool:
        value = VALUES.get(alarm.details.get("value", ""))
        return alarm.kind in _OF_CIRCUITS or (value is not None and value.owner == "circuit")

    return Counter(alarm.subject for alarm in alarms if is_of_circuit(alarm))
