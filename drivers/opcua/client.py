"""asyncua's client, with limits on what a server may send, and leaving no session behind."""

from contextlib import suppress
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.client import client
from asyncua.client.ua_client import UaClient, UaClientState, UASocketProtocol, UASocketState
from asyncua.common.shortcuts import Shortcuts
from asyncua.ua.uaerrors._base import UaError

from ...config.protocols.opcua import OpcUa
from .. import network

MAX_MESSAGE = 4 * 1024 * 1024
_MESSAGE_TYPES = (b"ACK", b"ERR", b"OPN", b"MSG", b"CLO")


class Ticket(NamedTuple):
    """What it takes to get back into a session from another connection."""

    token: ua.NodeId
    nonce: Any
    logins: list[ua.UserTokenPolicy]
    certificate: bytes | None


class _Socket(UASocketProtocol):
    _received = 0

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        head = ((self.receive_buffer or b"")[:8] + data[:8])[:8]
        if len(head) == 8 and head[:3] not in _MESSAGE_TYPES:
            self.abort(UaError("what it sends is not OPC UA; check the port"))
        elif max(self._received, int.from_bytes(head[4:], "little")) > MAX_MESSAGE:
            self.abort(UaError(f"it sends more than {MAX_MESSAGE >> 20} MiB in one reply"))
        else:
            super().data_received(data)

    def abort(self, error: Exception) -> None:
        self._fail_all_pending(error)
        if self.transport is not None:
            self.transport.abort()

    def _process_received_message(self, msg: ua.Message | ua.Acknowledge | ua.ErrorMessage | None) -> None:
        if msg is not None:
            self._received = 0
        if isinstance(msg, ua.Message) and self._open_secure_channel_exchange is not None:
            # asyncua loses the reason when a secure channel is refused.
            self.check_answer(msg.body(), "")  # type: ignore[no-untyped-call]
        super()._process_received_message(msg)


class _Channel(UaClient):
    socket: _Socket | None = None

    def _make_protocol(self) -> UASocketProtocol:
        self.protocol = self.socket = _Socket(self._timeout, security_policy=self.security_policy)
        self.socket.on_connection_lost = self._on_transport_lost
        self.socket.is_session_closing = self._is_session_closing
        return self.socket

    async def connect_socket(self, host: str, port: int) -> None:
        self._set_state(UaClientState.CONNECTING)
        await network.connect(self._make_protocol, host, port, self._timeout)
        self._set_state(UaClientState.SOCKET_OPEN)

    def disconnect_socket(self) -> None:
        super().disconnect_socket()
        if self.socket is not None:  # asyncua leaves it open once its health probe has failed
            self.socket.abort(ConnectionError())


class Client(client.Client):
    def __init__(self, device: OpcUa, unclosed: list[Ticket]) -> None:
        """`unclosed` passes from one client to the next. It holds the sessions that the server may still keep."""
        # asyncua's health probe has its own deadline, which would end the session at a short pause.
        watchdog = max(10.0, 2 * device.timeout)
        super().__init__(device.url, timeout=device.timeout, watchdog_intervall=watchdog)
        self.uaclient = _Channel(device.timeout)
        self.nodes = Shortcuts(self.uaclient.session)  # the health probe reads through these
        self.name = self.description = "heatledger"
        self.application_uri = self.product_uri = "urn:heatledger"
        self.session_timeout = round(3000 * watchdog)
        self.max_messagesize = MAX_MESSAGE
        self._unclosed = unclosed

    @property
    def alive(self) -> bool:
        protocol = self.uaclient.protocol
        return protocol is not None and protocol.state is UASocketState.OPEN

    async def create_session(self) -> ua.CreateSessionResult:
        """A server allows few sessions, and keeps one whose connection broke. So that one is closed first."""
        while self._unclosed:
            await self._release(self._unclosed.pop())
        return await super().create_session()

    async def activate_session(self, *args: Any, **kwargs: Any) -> ua.ActivateSessionResult:
        try:
            result = await super().activate_session(*args, **kwargs)
        except UaError:
            with suppress(Exception):  # after a refused login asyncua would only drop the socket
                await self.uaclient.close_session(True)
            raise
        token = self.uaclient.session.authentication_token
        self._unclosed.append(
            Ticket(token, self._server_nonce, self._policy_ids, self.security_policy.peer_certificate)
        )
        return result

    async def close_session(self) -> None:
        reachable = self.alive and self.uaclient.has_session
        await super().close_session()
        if reachable:
            self._unclosed.clear()

    async def _release(self, ticket: Ticket) -> None:
        policy, pinned = self.security_policy, self.security_policy.peer_certificate
        self.uaclient.session.restore_authentication_token(ticket.token)
        self._server_nonce, self._policy_ids = ticket.nonce, ticket.logins
        policy.peer_certificate = pinned or ticket.certificate
        with suppress(UaError):  # it has expired, or the server has restarted
            await super().activate_session(self._username, self._password, self.user_certificate)
            await self.uaclient.close_session(True)
        self.uaclient.session.reset_authentication_token()
        self._server_nonce, policy.peer_certificate = None, pinned
