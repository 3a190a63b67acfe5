"""Unpacks a server's own structures by the definitions that it publishes.

asyncua can do this too, but keeps the definitions for the whole process under their namespace index. Two servers, or
one that has been renumbered, would then be unpacked by each other's definitions.
"""

from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import unpack_uatype
from asyncua.ua.uaerrors._base import UaError, UaStatusCodeError

from .client import Client

_DEEPEST = 16
_LAST_BUILT_IN = 25


class _Undescribed(Exception):
    """The server gives no definition that can be used."""


@dataclass(frozen=True)
class _Member:
    name: str
    coding: "_Layout | ua.VariantType"
    is_array: bool
    is_optional: bool


@dataclass(frozen=True)
class _Layout:
    kind: ua.StructureType
    members: list[_Member]


class Structures:
    """The definitions of one session."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._layouts: dict[ua.NodeId, _Layout | ua.VariantType] = {}

    async def unpacked(self, node: ua.NodeId, value: Any) -> Any:
        """The value of a node with each structure as a dictionary. One that cannot be unpacked stays as it is."""
        if isinstance(value, list) and value and isinstance(value[0], ua.ExtensionObject):
            return [await self.unpacked(node, item) for item in value]
        if not isinstance(value, ua.ExtensionObject) or not value.Body:
            return value
        if value.TypeId not in self._layouts:
            try:
                self._layouts[value.TypeId] = await self._coding(await self._data_type(node, value.TypeId), depth=0)
            except (_Undescribed, UaStatusCodeError):
                return value
        body = Buffer(value.Body)
        try:
            members = _unpack(self._layouts[value.TypeId], body)
        except (UaError, ValueError, OverflowError):
            members = None
        if members is None or len(body):  # the structure has been changed since its definition was read
            del self._layouts[value.TypeId]
            return value
        return members

    async def _data_type(self, node: ua.NodeId, encoding: ua.NodeId) -> ua.NodeId:
        """Not every server leads back from an encoding to its type. Then the variable's declared type serves."""
        try:
            return await self._parent(encoding, ObjectIds.HasEncoding)
        except (_Undescribed, UaStatusCodeError):
            return await self._client.get_node(node).read_data_type()

    async def _parent(self, node: ua.NodeId, reference: int) -> ua.NodeId:
        found = await self._client.get_node(node).get_referenced_nodes(reference, ua.BrowseDirection.Inverse)
        if not found:
            raise _Undescribed
        return found[0].nodeid

    async def _coding(self, data_type: ua.NodeId, depth: int) -> _Layout | ua.VariantType:
        if depth > _DEEPEST:
            raise _Undescribed
        if data_type.NamespaceIndex == 0 and isinstance(number := data_type.Identifier, int):
            if number <= _LAST_BUILT_IN:
                return ua.VariantType(number)
            if number == ObjectIds.Enumeration:
                return ua.VariantType.Int32
        (result,) = await self._client.uaclient.read_attributes([data_type], AttributeIds.DataTypeDefinition)
        definition = result.Value.Value if result.Value else None
        if not isinstance(definition, ua.StructureDefinition):
            parent = await self._parent(data_type, ObjectIds.HasSubtype)
            if parent == ua.NodeId(ua.Int32(ObjectIds.Structure)):
                raise _Undescribed
            return await self._coding(parent, depth + 1)
        if definition.StructureType > ua.StructureType.Union or any(f.ValueRank > 1 for f in definition.Fields):
            raise _Undescribed
        members = [
            _Member(
                name=member.Name,
                coding=await self._coding(member.DataType, depth + 1),
                is_array=member.ValueRank >= 0,
                is_optional=member.IsOptional,
            )
            for member in definition.Fields
        ]
        return _Layout(definition.StructureType, members)


def _unpack(coding: _Layout | ua.VariantType, body: Buffer) -> Any:
    """The binary encoding of OPC 10000-6, clauses 5.2.5 to 5.2.8. A member that is absent is None."""
    if not isinstance(coding, _Layout):
        value = unpack_uatype(coding, body)
        return value.Value if isinstance(value, ua.Variant) else value
    found: dict[str, Any] = dict.fromkeys(member.name for member in coding.members)
    for member in _present(coding, body):
        if member.is_array:
            length = unpack_uatype(ua.VariantType.Int32, body)
            if length > len(body):
                raise ValueError("the array is longer than the structure")
            found[member.name] = [_unpack(member.coding, body) for _ in range(length)]
        else:
            found[member.name] = _unpack(member.coding, body)
    return found


def _present(layout: _Layout, body: Buffer) -> list[_Member]:
    """A union begins with the number of its one member, and a structure with optional members with a bit for each."""
    if layout.kind == ua.StructureType.Structure:
        return layout.members
    head = unpack_uatype(ua.VariantType.UInt32, body)
    if layout.kind == ua.StructureType.Union:
        return layout.members[head - 1 : head] if head else []
    optional = [member for member in layout.members if member.is_optional]
    absent = {member.name for bit, member in enumerate(optional) if not head >> bit & 1}
    return [member for member in layout.members if member.name not in absent]
