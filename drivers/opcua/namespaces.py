"""Keeps a node id by `ns=` in the namespace where it was first found, when the server renumbers its namespaces."""

from ...calc.messages import Message
from ...config.protocols.opcua import NODE_ID

_FIRST_MOVABLE = 2
"""Index 0 is always the standard's namespace, and 1 the server's own."""


class NamespaceMemory:
    """What the node ids of one server have meant since heatledger started."""

    def __init__(self) -> None:
        self._found_in: dict[str, tuple[int, str]] = {}
        """By node id as it is written: its index, and the namespace which that stood for."""

    def learn(self, node_id: str, namespaces: list[str]) -> None:
        """Note a node that the server has answered for."""
        parts = NODE_ID.fullmatch(node_id)
        if parts and _FIRST_MOVABLE <= (index := int(parts["index"] or 0)) < len(namespaces):
            self._found_in.setdefault(node_id, (index, namespaces[index]))

    def namespace(self, node_id: str) -> str | None:
        return self._found_in[node_id][1] if node_id in self._found_in else None

    def warning(self, node_id: str, namespaces: list[str]) -> str | None:
        """What to tell of a node whose index now stands for another namespace."""
        if node_id not in self._found_in:
            return None
        index, namespace = self._found_in[node_id]
        if namespaces[index : index + 1] == [namespace]:
            return None
        return Message(
            "opcua.renumbered",
            "the server has renumbered its namespaces; write nsu={namespace} for ns={index},"
            " or another node may be read after heatledger's next start",
            namespace=namespace,
            index=index,
        )
