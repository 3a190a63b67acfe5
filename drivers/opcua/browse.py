"""Walks a server's tree, to find the node ids for a site file."""

import base64
from collections import deque
from dataclasses import dataclass, field

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from ...config.protocols.opcua import OpcUa
from ..polling import Unreachable
from .session import Answer, Session

MAX_ENTRIES = 2000
OBJECTS = "i=85"
_PROPERTY = ua.NodeId(ua.Int32(ObjectIds.HasProperty))


@dataclass
class Entry:
    name: str
    node_id: str
    """As a site file should give it."""
    answer: Answer | None = None
    """The value, if the node is a variable."""
    children: list["Entry"] = field(default_factory=list)


async def walk(device: OpcUa, start: str | None) -> tuple[Entry, bool]:
    """The tree under `start`, and whether it was cut at MAX_ENTRIES. Raises Unreachable."""
    session = await Session.open(device, [])
    try:
        with session.plain_errors():
            return await _walk(session, start or OBJECTS)
    finally:
        await session.close()


async def _walk(session: Session, start: str) -> tuple[Entry, bool]:
    (answer,) = await session.read([start])
    top = session.resolve(start)
    if top is None or answer.fault in ("BadNodeIdUnknown", "BadNodeIdInvalid"):
        raise Unreachable(f"the server has no node {start}")
    name = (await session.client.get_node(top).read_browse_name()).Name
    root = Entry(name, start, None if answer.fault == "BadAttributeIdInvalid" else answer)
    waiting, met, variables, cut = deque([(top, root)]), {top}, [], False
    while waiting and not cut:
        node, parent = waiting.popleft()
        for child in await session.client.get_node(node).get_children_descriptions():
            if child.NodeId in met or not _of_the_plant(child):
                continue
            if cut := len(met) > MAX_ENTRIES:
                break
            met.add(child.NodeId)
            entry = Entry(child.DisplayName.Text or child.BrowseName.Name, _text(child.NodeId, session.namespaces))
            parent.children.append(entry)
            waiting.append((child.NodeId, entry))
            if child.NodeClass == ua.NodeClass.Variable:
                variables.append(entry)
    for entry, answer in zip(variables, await session.read([entry.node_id for entry in variables]), strict=True):
        entry.answer = answer
    return root, cut


def _of_the_plant(child: ua.ReferenceDescription) -> bool:
    """Namespace 0 holds the server's own diagnostics: thousands of nodes that nobody meters."""
    wanted = child.NodeClass in (ua.NodeClass.Object, ua.NodeClass.Variable)
    return wanted and child.NodeId.NamespaceIndex != 0 and child.ReferenceTypeId != _PROPERTY


def _text(node: ua.NodeId, namespaces: list[str]) -> str:
    index, identifier = node.NamespaceIndex, node.Identifier
    named = index < len(namespaces) and ";" not in namespaces[index]
    prefix = "" if index == 0 else f"nsu={namespaces[index]};" if named else f"ns={index};"
    if isinstance(identifier, bytes):
        return f"{prefix}b={base64.b64encode(identifier).decode()}"
    return f"{prefix}{'s' if isinstance(identifier, str) else 'i' if isinstance(identifier, int) else 'g'}={identifier}"
