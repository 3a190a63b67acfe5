"""The OPC UA server. Values are made when they are read, so what nobody watches costs nothing."""

import asyncio
import math
import socket
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AttributeValue
from asyncua.server.server import Server
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from .access import Access
from .messages import Login, Outline
from .points import BLOCKS, VARIABLES, Variable
from .served import ServedValues

NAMESPACE = "urn:heatledger"
_INDEX = 2
_TYPES = {"uint16": ua.VariantType.UInt16, "uint32": ua.VariantType.UInt32}
_WHOLE = {point.name: _TYPES[point.type] for block in BLOCKS.values() for point in block.points if point.type in _TYPES}
_Key = tuple[str, str, str]
"""Section, owner and point."""


class OpcUaServer:
    def __init__(self, host: str, port: int, login: Login | None, served: Callable[[], ServedValues]) -> None:
        """Raises ValueError, naming the file, if the login's certificate or key cannot be used."""
        self._access, self._served = Access(login), served
        self._server = Server()
        self.url = f"opc.tcp://{f'[{host}]' if ':' in host else host}:{port}"
        self._outline: Outline | None = None
        self._variables: dict[_Key, AttributeValue] = {}

    async def start(self) -> None:
        """It listens only once every node is there, since a client that finds one missing seldom asks again."""
        server = self._server
        await server.init()
        server.set_endpoint(self.url)
        server.set_server_name(f"heatledger {self._served().outline.site}")
        server.application_type, server.product_uri = ua.ApplicationType.Server, NAMESPACE
        await server.set_application_uri(self._access.uri or f"urn:{socket.gethostname()}:heatledger")
        await server.set_build_info(
            NAMESPACE, "heatledger", "heatledger", version("heatledger"), "0", datetime.now(UTC)
        )
        self._access.guard(server)
        await server.register_namespace(NAMESPACE)
        await self.refresh()
        await server.start()

    async def refresh(self) -> None:
        """Follow a reload, and offer subscribers the present values. The library passes on those that changed."""
        if (outline := self._served().outline) is not self._outline:
            await self._build(outline)
        for key, attribute in self._variables.items():
            for handle, notify in (
                list(attribute.datachange_callbacks.items()) if attribute.datachange_callbacks else ()
            ):
                await notify(handle, self._read(key))

    async def _build(self, outline: Outline) -> None:
        """What a reload removes reads as Bad, and stays until the next start: its subscribers may want it back."""
        self._outline = outline
        for section, owners in outline.owners.items():
            if (owners or section != "signals") and _own(section) not in self._server.iserver.aspace:
                await self._server.nodes.objects.add_folder(_own(section), ua.QualifiedName(section, _INDEX))
            for name, has in owners.items():
                parent = _own(f"{section}.{name}." if name else section)
                if parent not in self._server.iserver.aspace:
                    await self._add(_own(section), parent, name, ua.ObjectAttributes())
                for point in VARIABLES[section]:
                    key = section, name, point.name
                    if point.name in has and key not in self._variables:
                        await self._add_variable(parent, key, point)
                await asyncio.sleep(0)

    async def _add_variable(self, parent: ua.NodeId, key: _Key, point: Variable) -> None:
        node = _own(".".join(filter(None, key)))
        attributes = ua.VariableAttributes(
            Description=ua.LocalizedText(point.meaning),
            DataType=_standard(_TYPES.get(point.type, ua.VariantType.Double).value),
            ValueRank=ua.ValueRank.Scalar,
            AccessLevel=ua.AccessLevel.CurrentRead.mask,
            UserAccessLevel=ua.AccessLevel.CurrentRead.mask,
        )
        await self._add(parent, node, point.name, attributes)
        self._server.set_attribute_value_callback(node, partial(self._read, key))
        self._variables[key] = self._server.iserver.aspace[node].attributes[AttributeIds.Value]

    async def _add(
        self, parent: ua.NodeId, node: ua.NodeId, name: str, attributes: ua.ObjectAttributes | ua.VariableAttributes
    ) -> None:
        """The library's own `add_object` browses the parent each time, which is slow among a thousand others."""
        is_object = isinstance(attributes, ua.ObjectAttributes)
        attributes.DisplayName = ua.LocalizedText(name)
        item = ua.AddNodesItem(
            ParentNodeId=parent,
            ReferenceTypeId=_standard(ObjectIds.Organizes if is_object else ObjectIds.HasComponent),
            RequestedNewNodeId=node,
            BrowseName=ua.QualifiedName(name, _INDEX),
            NodeClass=ua.NodeClass.Object if is_object else ua.NodeClass.Variable,
            NodeAttributes=attributes,
            TypeDefinition=_standard(ObjectIds.BaseObjectType if is_object else ObjectIds.BaseDataVariableType),
        )
        (await self._server.iserver.isession.add_nodes([item]))[0].StatusCode.check()

    def _read(self, key: _Key, *_: Any) -> ua.DataValue:
        section, name, point = key
        served = self._served()
        now = ua.DateTime.now(UTC)
        row = served.rows[section].get(name)
        value, live = math.nan if row is None else float(served.values(section, point)[row]), served.live
        if not math.isfinite(value):
            status = StatusCodes.BadNoData if live else StatusCodes.BadNoCommunication
            return ua.DataValue(StatusCode=ua.StatusCode(ua.UInt32(status)), SourceTimestamp=now, ServerTimestamp=now)
        whole = _WHOLE.get(point)
        variant = ua.Variant(int(value), whole) if whole else ua.Variant(value, ua.VariantType.Double)
        taken = ua.DateTime.fromtimestamp(live.time / 1000, UTC) if live else now
        return ua.DataValue(variant, SourceTimestamp=taken, ServerTimestamp=now)


def _own(identifier: str) -> ua.NodeId:
    return ua.NodeId(ua.String(identifier), ua.Int16(_INDEX))


def _standard(identifier: int) -> ua.NodeId:
    return ua.NodeId(ua.Int32(identifier))
