"""The `scada` section of the site file."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from ..base import Context, FilePath, Mistake, Model, Name, Port, Secret, Text, suggest
from ..plant.circuit import CircuitName, NodeName
from ..protocols.modbus import Order

if TYPE_CHECKING:
    from ..site import Site

_LOGIN = ("certificate", "private_key", "username", "password")


class Server(Model):
    host: Text = "127.0.0.1"
    """The address to listen on; 0.0.0.0 is every IPv4 address of this machine."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if not self.host.strip():
            yield "host", "should be an address of this machine, such as 127.0.0.1"


class ModbusServer(Server):
    port: Port = 5020
    order: Order = "ABCD"
    """The order of a number's bytes on the wire, A being the highest."""
    circuits: dict[CircuitName, Annotated[int, Field(ge=1, le=599, strict=True)]] = Field(default_factory=dict)
    """The slot of each circuit to serve, which alone decides its registers."""
    nodes: dict[NodeName, Annotated[int, Field(ge=1, le=1100, strict=True)]] = Field(default_factory=dict)
    """Likewise."""
    signals: dict[Name, Annotated[int, Field(ge=1, le=150, strict=True)]] = Field(default_factory=dict)
    """Likewise, for the signals that belong to no node."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        yield from super().mistakes(context)
        if not (self.circuits or self.nodes or self.signals):
            key, names = ("circuits", context.circuits) if context.circuits else ("nodes", context.nodes)
            if not names:
                key, names = "signals", {"outdoor": None}
            yield (
                "",
                f"give a slot to each circuit or node to serve, such as '{key}: {{{next(iter(names), 'main')}: 1}}'",
            )
        for key, slots in (("circuits", self.circuits), ("nodes", self.nodes), ("signals", self.signals)):
            holders: dict[int, str] = {}
            for name, slot in slots.items():
                if holders.setdefault(slot, name) != name:
                    yield (key, name), f"slot {slot} belongs to {holders[slot]!r} already"


class OpcUaServer(Server):
    port: Port = 4840
    certificate: FilePath | None = None
    """With `private_key`, `username` and `password`: demand encryption and a login."""
    private_key: FilePath | None = None
    username: Name | None = None
    password: Secret | None = None

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        yield from super().mistakes(context)
        if 0 < len(lacking := [key for key in _LOGIN if getattr(self, key) is None]) < len(_LOGIN):
            yield "", f"encryption and a login go together, so this also needs: {', '.join(lacking)}"


class Scada(Model):
    """Read-only servers for the plant's SCADA."""

    modbus: ModbusServer | None = None
    opcua: OpcUaServer | None = None

    @classmethod
    def expand(cls, written: Any) -> Any:
        """A server that is named with nothing under it has its defaults."""
        if isinstance(written, dict):
            return {key: {} if value is None else value for key, value in written.items()}
        return written

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.modbus and self.opcua and self.modbus.port == self.opcua.port:
            yield ("opcua", "port"), "is the Modbus server's port too; give each its own"

    def site_mistakes(self, site: "Site") -> Iterator[Mistake]:
        """Slots for signals that the site does not have."""
        for name in self.modbus.signals if self.modbus else ():
            if name not in site.free_signals:
                advice = suggest(name, site.free_signals)
                yield ("scada", "modbus", "signals", name), f"there is no signal {name!r} under 'signals'; {advice}"

    @property
    def listeners(self) -> object:
        """What a reload can change only by opening the servers anew; None if there is no server."""
        if not self.modbus and not self.opcua:
            return None
        return self.modbus and (self.modbus.host, self.modbus.port), self.opcua
