"""One session with an OPC UA server. It is never resumed, because a restart may renumber the namespaces."""

import asyncio
import base64
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors._base import UaError, UaStatusCodeError

from ...calc.messages import Message
from ...config.protocols.opcua import NODE_ID, OpcUa
from ..polling import Silent, Unreachable, no_connection, reason
from . import security
from .client import Client, Ticket
from .namespaces import NamespaceMemory
from .structures import Structures

logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)

CONNECT_TIMEOUTS = 4
"""Opening a session takes several requests; together they get this many timeouts."""

_MOST_RENUMBERINGS = 3
_NOT_THERE = ("NoNamespace", "BadNodeIdUnknown", "BadNodeIdInvalid")
_NAMESPACES = ua.NodeId(ua.Int32(ObjectIds.Server_NamespaceArray))
# The parts of a status, from OPC 10000-4, "StatusCode". The limit bits say low, high or constant.
_CODE_BITS = 0xFFFF0000
_LIMIT_BITS = 0x0300
_FORCED = (StatusCodes.GoodLocalOverride, StatusCodes.GoodEdited)

_LOGIN = Message("opcua.login_refused", "it refused the login; check the user and the password or certificate")
_UNTRUSTED = Message(
    "opcua.untrusted", "it does not trust heatledger's certificate; add that to the server's trusted ones"
)
_ADVICE = {
    "BadUserAccessDenied": _LOGIN,
    "BadIdentityTokenRejected": _LOGIN,
    "BadIdentityTokenInvalid": _LOGIN,
    "BadUserSignatureInvalid": _LOGIN,
    "BadCertificateUntrusted": _UNTRUSTED,
    "BadSecurityChecksFailed": _UNTRUSTED,
    "BadCertificateTimeInvalid": Message("opcua.expired", "a certificate has expired, or a clock is wrong"),
    "BadTooManySessions": Message("opcua.no_session", "it has no session free"),
}


class Answer(NamedTuple):
    """What the server says of one node."""

    value: Any
    type: str
    fault: str | None
    """The name of its status, unless that is Good."""
    is_forced: bool = False
    is_at_limit: bool = False

    @property
    def shown(self) -> str | None:
        if self.value is None:
            return None
        return f"{self.value:.9g}" if isinstance(self.value, float) else repr(self.value)[:40]


def _answer(result: ua.DataValue) -> Answer:
    status = result.StatusCode
    variant = result.Value
    fault = None if status is None or status.is_good() else status.name
    if variant is None:
        return Answer(None, "Null", fault)
    bits = 0 if status is None else status.value
    return Answer(
        value=variant.Value,
        type=Message("opcua.array", "an array") if isinstance(variant.Value, list) else variant.VariantType.name,
        fault=fault,
        is_forced=bits & _CODE_BITS in _FORCED,
        is_at_limit=bool(bits & _LIMIT_BITS) or bits & _CODE_BITS == StatusCodes.GoodClamped,
    )


def _why(error: Exception) -> str:
    if isinstance(error, UaStatusCodeError):
        name = ua.StatusCode(error.code).name
        if name in _ADVICE:
            return Message("opcua.advice", "{advice} ({status})", advice=_ADVICE[name], status=name)
        return Message("opcua.status", "it answers {status}", status=name)
    return reason(error)


class Session:
    def __init__(self, device: OpcUa, unclosed: list[Ticket], memory: NamespaceMemory) -> None:
        self._device = device
        self.client = Client(device, unclosed)
        self.namespaces: list[str] = []
        self._chunk = device.max_nodes
        self._nodes: dict[str, ua.NodeId] = {}
        self._memory = memory
        self._found: set[str] = set()
        self._structures = Structures(self.client)

    @classmethod
    async def open(cls, device: OpcUa, unclosed: list[Ticket], memory: NamespaceMemory | None = None) -> "Session":
        self = cls(device, unclosed, memory or NamespaceMemory())
        try:
            await security.prepare(self.client, device)
        except ValueError as error:
            raise Unreachable(
                Message("opcua.cannot_log_in", "cannot log in to {address}: {why}", address=device.url, why=str(error))
            ) from error
        try:
            async with asyncio.timeout(CONNECT_TIMEOUTS * device.timeout):
                await self.client.connect()
                limit = ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead
                (most,) = await self._read([ua.NodeId(ua.Int32(limit))])
                if isinstance(most.value, int) and most.value > 0:
                    self._chunk = min(self._chunk, most.value)
                self._take_namespaces(*await self._read([_NAMESPACES]))
        except BaseException as error:
            await self.close()
            if not isinstance(error, Exception):
                raise
            reached = isinstance(error, UaError | ConnectionError) and not isinstance(error, ConnectionRefusedError)
            why = await security.mismatch(device) if reached or device.security != "none" else None
            raise no_connection(device.url, why or _why(error)) from error
        return self

    async def close(self) -> None:
        try:
            with suppress(Exception):
                async with asyncio.timeout(min(self._device.timeout, 2.0)):
                    await self.client.disconnect()
        finally:
            self.client.disconnect_socket()

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError as error:
            raise Silent(
                Message(
                    "opcua.no_reply",
                    "no reply from {address} within {seconds:g} s",
                    address=self._device.url,
                    seconds=self._device.timeout,
                )
            ) from error
        except (OSError, UaError) as error:
            raise Unreachable(
                Message(
                    "opcua.lost",
                    "the connection to {address} was lost: {why}",
                    address=self._device.url,
                    why=_why(error),
                )
            ) from error

    async def read(self, node_ids: Sequence[str]) -> list[Answer]:
        """The value and status of each node. Raises Unreachable or Silent."""
        with self.plain_errors():
            # The namespaces are read with the values, because a server can add or renumber them during a session.
            for _ in range(_MOST_RENUMBERINGS):
                nodes = [self.resolve(text) for text in node_ids]
                *found, namespaces = await self._read([*(node for node in nodes if node is not None), _NAMESPACES])
                if not self._take_namespaces(namespaces):
                    break
            else:
                raise UaError("its namespaces keep changing")
            answers = []
            remaining = iter(found)
            for text, node in zip(node_ids, nodes, strict=True):
                answer = Answer(None, "Null", "NoNamespace") if node is None else next(remaining)
                if node is not None and isinstance(answer.value, list | ua.ExtensionObject):
                    answer = answer._replace(value=await self._structures.unpacked(node, answer.value))
                if text not in self._found and answer.fault not in _NOT_THERE:
                    self._found.add(text)
                    self._memory.learn(text, self.namespaces)
                answers.append(answer)
        return answers

    def resolve(self, text: str) -> ua.NodeId | None:
        """A node id of the site file in this session's numbering; None if its namespace is not there."""
        if text not in self._nodes:
            if (parts := NODE_ID.fullmatch(text)) is None:
                return None
            namespace = parts["uri"] or self._memory.namespace(text)
            if namespace and namespace not in self.namespaces:
                return None
            index = self.namespaces.index(namespace) if namespace else int(parts["index"] or 0)
            self._nodes[text] = _node(index, *parts["id"].split("=", 1))
        return self._nodes[text]

    def _take_namespaces(self, names: Answer) -> bool:
        """Whether they differ from those known until now."""
        if names.fault is not None or not isinstance(names.value, list) or names.value == self.namespaces:
            return False
        self.namespaces = names.value
        self._nodes.clear()
        self._structures = Structures(self.client)
        return True

    async def _read(self, nodes: list[ua.NodeId]) -> list[Answer]:
        answers: list[Answer] = []
        while chunk := nodes[len(answers) : len(answers) + self._chunk]:
            try:
                results = await self.client.uaclient.read_attributes(chunk, AttributeIds.Value)
            except UaStatusCodeError as error:
                if error.code != StatusCodes.BadTooManyOperations or len(chunk) == 1:
                    raise
                self._chunk = len(chunk) // 2  # it has a limit that it does not state
                continue
            if len(results) != len(chunk):
                raise UaError("it answered for more or fewer nodes than were asked for")
            answers += map(_answer, results)
        return answers


def _node(index: int, kind: str, identifier: str) -> ua.NodeId:
    # asyncua's own parser cuts a name at a semicolon, and strips its spaces.
    if kind == "s":
        return ua.NodeId(ua.String(identifier), ua.Int16(index))
    if kind == "b":
        return ua.NodeId(ua.ByteString(base64.b64decode(identifier)), ua.Int16(index))
    if kind == "g":
        return ua.NodeId(ua.Guid(identifier), ua.Int16(index), ua.NodeIdType.Guid)
    return ua.NodeId(ua.Int32(int(identifier)), ua.Int16(index))
