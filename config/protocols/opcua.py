"""OPC UA in the site file: the keys of a server, and of a signal that is read from one."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from ..base import Context, Duration, FilePath, Mistake, Model, Secret, Text
from .row import Index, Protocol, SharedKeys, Timeout, Watched, Whole

_GUID = r"[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"
_BASE64 = r"(?=.)(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?"
NODE_ID = re.compile(
    rf"(?:ns=(?P<index>[0-9]{{1,4}});|nsu=(?P<uri>[^;]+);)?(?P<id>i=[0-9]{{1,10}}|s=.+|g={_GUID}|b={_BASE64})"
)


def _url(url: str) -> str:
    if "@" in url:
        raise ValueError("a login may not stand in the address; use 'username' and 'password'")
    try:
        parts = urlsplit(url)
        valid = parts.scheme == "opc.tcp" and parts.hostname and parts.port
    except ValueError:
        valid = False
    if not valid:
        raise ValueError(f"{url!r} is not an OPC UA address with a port, such as opc.tcp://192.168.1.20:4840")
    return url


def _node_id(text: str) -> str:
    parts = NODE_ID.fullmatch(text)
    if not parts or (parts["id"].startswith("i=") and int(parts["id"][2:]) >= 1 << 32):
        raise ValueError(f"{text!r} is not a node id, such as 'nsu=urn:plant;s=T1' or 'ns=2;i=1001'")
    return text


class Variable(Model):
    """Where a value lies in an OPC UA server."""

    node_id: Annotated[str, AfterValidator(_node_id)] | None = None
    """OPC UA: `nsu=urn:plant;s=T1`, or `ns=2;s=T1`."""
    index: Index | None = None
    """OPC UA: the place of the value in an array, counted from 0."""
    field: Text | None = None
    """OPC UA: the name of the value in a structure, such as `Supply` or `Supply.Temperature`."""


class NodeHeartbeat(Variable):
    """A variable whose value must keep changing. Bare text is its node id."""

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"node_id": written} if isinstance(written, str) else written

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.node_id is None:
            yield "", "needs 'node_id'"


class OpcUa(Watched):
    """An OPC UA server."""

    protocol: Literal["opcua"]
    url: Annotated[str, AfterValidator(_url)]
    timeout: Timeout = 4.0
    """How long to wait for each reply."""
    period: Duration | None = None
    """How often to poll it, if not at the site's period."""
    heartbeat: NodeHeartbeat | None = None
    """A node whose value must keep changing, such as `nsu=urn:plant;s=Clock`."""
    max_nodes: Annotated[Whole, Field(ge=1, le=10_000)] = 1000
    """The most nodes in one read. A lower limit of the server's is found and kept to."""
    security: Literal["none", "sign", "sign-and-encrypt"] = "none"
    security_policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    server_certificate: FilePath | None = None
    """The server's own certificate. No other is accepted."""
    certificate: FilePath | None = None
    """The certificate that heatledger shows to the server."""
    private_key: FilePath | None = None
    """The key of `certificate`."""
    username: Text | None = None
    password: Secret | None = None
    user_certificate: FilePath | None = None
    """For a login by certificate."""
    user_private_key: FilePath | None = None
    """The key of `user_certificate`."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        needs = {
            "server_certificate": "the server's certificate, so that no other server can pose as it",
            "certificate": "the certificate that heatledger shows to the server",
            "private_key": "the key of heatledger's certificate",
        }
        for key, what in needs.items():
            if self.security != "none" and getattr(self, key) is None:
                yield "security", f"needs '{key}': the file with {what}"
        for key in (*needs, "security_policy"):
            if self.security == "none" and key in self.model_fields_set:
                yield key, "has no effect without 'security'; set that to sign or sign-and-encrypt"
        for pair in (("username", "password"), ("user_certificate", "user_private_key")):
            for key, other in (pair, pair[::-1]):
                if getattr(self, key) is not None and getattr(self, other) is None:
                    yield key, f"needs '{other}' beside it"
        if self.username is not None and self.user_certificate is not None:
            yield "user_certificate", "log in with either 'username' or 'user_certificate'"


class OpcUaAddress(SharedKeys, Variable):
    """The keys of a signal on an OPC UA server."""


def _address_mistakes(signal: OpcUaAddress, device: Mapping[str, Any]) -> Iterator[Mistake]:
    if signal.node_id is None:
        yield "device", f"'{signal.device}' speaks OPC UA, so the signal needs 'node_id'"


OPC_UA = Protocol(
    name="opcua",
    title="OPC UA",
    devices=(OpcUa,),
    address=OpcUaAddress,
    value_keys=("node_id", "index", "field"),
    use="'node_id'",
    location_keys=("url",),
    link_keys=(
        *("timeout", "period", "max_nodes", "heartbeat", "frozen_after"),
        *("security", "security_policy", "server_certificate", "certificate", "private_key"),
        *("username", "password", "user_certificate", "user_private_key"),
    ),
    address_mistakes=_address_mistakes,
    resolved=lambda device, signal: {"no_value": frozenset(signal.no_value)},
    describe=lambda device: device.url,
)
