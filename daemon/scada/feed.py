"""The daemon's side of the messages."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...config.services.alarms import VALUES, has_value
from ...config.services.scada import Scada
from ...config.site import Site
from ..alarms.alarm import Alarm
from ..errors import BadInput
from ..figures.live import CIRCUIT_FIELDS, NODE_FIELDS
from ..metering.live import Cycle
from .messages import Live, Login, Opening, Outline, Table
from .points import BLOCKS

if TYPE_CHECKING:
    from ..service import Service

_NEEDS = {
    "leak": "leak",
    "efficiency": "efficiency",
    "temperature": "temperature",
    "pressure": "pressure",
    "density": "density",
    "enthalpy": "enthalpy",
    "mass": "mass_flow",
    "standard": "standard_flow",
}
"""By the first word of a point's name, the live value without which an owner lacks that point."""


def opening(config: Scada, folder: Path) -> Opening:
    modbus, opcua, login = config.modbus, config.opcua, None
    if opcua and opcua.certificate and opcua.private_key and opcua.username and opcua.password:
        try:
            login = Login(opcua.certificate, opcua.private_key, opcua.username, opcua.password.reveal())
        except ValueError as error:
            raise BadInput(f"scada.opcua.password: {error}") from None
    first, second = ((server.host, server.port) if server else None for server in (modbus, opcua))
    return Opening(folder, first, second, login)


def outline(site: Site) -> Outline:
    def points(section: str, name: str) -> tuple[str, ...]:
        needs = ((point.name, _NEEDS.get(point.name.split("_")[0])) for point in BLOCKS[section].points)
        return tuple(point for point, value in needs if value is None or has_value(site, name, value))

    names = {"site": [""], "circuits": list(site.circuits), "nodes": list(site.nodes)}
    modbus = site.scada.modbus
    return Outline(
        site.site.name,
        {section: {name: points(section, name) for name in names[section]} for section in BLOCKS},
        {"site": {"": 0}, "circuits": modbus.circuits, "nodes": modbus.nodes} if modbus else {},
        modbus.order if modbus else "ABCD",
        max(site.site.hold_ms / 1000 + site.site.period, 2.0),
    )


def live(service: "Service", cycle: Cycle) -> Live:
    figures, outcome, face = cycle.compiled.figures, cycle.outcome, service.faces.get("alarms")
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
        return alarm.kind in ("circuit_fault", "leak") or (value is not None and value.owner == "circuit")

    return Counter(alarm.subject for alarm in alarms if is_of_circuit(alarm))
