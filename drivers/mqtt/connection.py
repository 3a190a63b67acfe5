"""One connection to a broker, on a thread of its own, which connects again for as long as it takes.

Each attempt has a new paho client, so nothing of a broken connection reaches into the next. MQTT 5 is tried first:
only there can we let the broker send many messages before we confirm the first, and so confirm each once it is stored.
"""

import secrets
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from ...calc.messages import Message
from ...config.protocols.mqtt import Mqtt
from ..polling import RETRY_DELAYS, no_connection, reason
from .security import tls_context, tls_failure

_KEEPALIVE_S = 20
_SESSION_S = 35 * 86_400
"""How long the broker keeps our queue. A counter waits no longer for a reading either."""
_MOST_UNCONFIRMED = 65_535
_TOPICS_AT_ONCE = 100
_TURN_S = 0.1
"""How long the thread waits for the network before it looks for confirmations to send, or for the order to stop."""
_STEADY_S = 10.0
"""A connection that ends sooner has failed, so that two clients with one id do not evict each other without a rest."""
_UNSUPPORTED_VERSION = 132
_LOGIN_REFUSALS = (134, 135)

_NO_GREETING = Message(
    "mqtt.no_greeting", "it does not answer as an MQTT broker, or wants TLS or a certificate; check 'port' and 'tls'"
)
_LOGIN_REFUSED = Message("mqtt.login_refused", "the login is refused; check 'username' and 'password'")
_NO_SUBSCRIPTION = Message("mqtt.no_subscription", "the broker does not answer the request to subscribe")
_DROPPED = Message("mqtt.dropped", "the broker has closed it; if that goes on, another client may have the same id")


class Status(NamedTuple):
    is_connected: bool | None = None
    error: str | None = None
    refused: frozenset[str] = frozenset()
    """The topics to which the broker has refused a subscription."""


class Receipt(NamedTuple):
    """Lets the broker forget one message. It counts only on the connection that brought the message."""

    outbox: deque[int]
    message_id: int

    def confirm(self) -> None:
        self.outbox.append(self.message_id)


Receiver = Callable[[str, bytes, bool, Receipt | None], None]
"""Takes a message's topic, its payload, whether it was retained, and its receipt. It runs on our thread."""


class Connection:
    def __init__(
        self, device: Mqtt, topics: Collection[str], receive: Receiver, client_id: str | None, is_kept: bool
    ) -> None:
        """If the session `is_kept`, the broker queues messages for it while we are away."""
        self.device = device
        self.topics = topics
        self.receive = receive
        self.client_id = client_id or f"heatledger{secrets.token_hex(6)}"
        self.is_kept = is_kept
        self.status = Status()
        self.stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"mqtt {device.address}", daemon=True)
        self._thread.start()

    def join(self) -> None:
        """A name look-up cannot be interrupted, so this does not wait long for the thread to end."""
        self._thread.join(2.0)

    def _run(self) -> None:
        failures = 0
        while not self.stopping.wait(RETRY_DELAYS[min(failures, len(RETRY_DELAYS) - 1)]):
            attempt = _Attempt(self, MQTTProtocolVersion.MQTTv5)
            why = attempt.run()
            if attempt.may_need_older_version and not self.stopping.is_set():
                attempt = _Attempt(self, MQTTProtocolVersion.MQTTv311)
                why = attempt.run()
            if attempt.has_lasted:
                failures = 0  # it is worth telling of only if the next attempt fails too
            elif not self.stopping.is_set():
                failures += 1
                self.status = Status(is_connected=False, error=str(no_connection(self.device.address, why)))


class _Attempt:
    def __init__(self, connection: Connection, version: MQTTProtocolVersion) -> None:
        self._connection = connection
        self._version = version
        self._is_new_version = version == MQTTProtocolVersion.MQTTv5
        self._confirms_late = self._is_new_version and connection.is_kept
        self._outbox: deque[int] = deque()
        self._asked: dict[int | None, list[str]] = {}
        """The topics of each request to subscribe that has no answer yet."""
        self._refused: set[str] = set()
        self._greeting: ReasonCode | None = None
        self._heard_at = 0.0
        self._subscribed_at: float | None = None
        self.may_need_older_version = False

    @property
    def has_lasted(self) -> bool:
        return self._subscribed_at is not None and time.monotonic() - self._subscribed_at > _STEADY_S

    def run(self) -> str:
        """Returns why the connection has ended."""
        try:
            client = self._connect()
            try:
                return self._serve(client)
            finally:
                client.disconnect()
                if socket := client.socket():
                    socket.close()
        except ssl.SSLError as error:
            return tls_failure(error)
        except Exception as error:  # whatever it is, the thread must live to try again
            return reason(error) if not isinstance(error, ValueError) or isinstance(error, UnicodeError) else str(error)

    def _connect(self) -> Client:
        connection = self._connection
        device = connection.device
        client = Client(
            CallbackAPIVersion.VERSION2,
            connection.client_id,
            clean_session=None if self._is_new_version else not connection.is_kept,
            protocol=self._version,
            reconnect_on_failure=False,
            manual_ack=self._confirms_late,
        )
        client.connect_timeout = device.timeout
        client.on_connect = self._on_greeting
        client.on_subscribe = self._on_subscribed
        client.on_message = self._on_message
        if device.username:
            client.username_pw_set(device.username, device.password.reveal() if device.password else None)
        if device.tls:
            client.tls_set_context(tls_context(device))
        options: dict[str, Any] = {}
        if self._is_new_version:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = _MOST_UNCONFIRMED
            properties.SessionExpiryInterval = _SESSION_S if connection.is_kept else 0
            options = {"clean_start": not connection.is_kept, "properties": properties}
        client.connect(device.host, device.tcp_port, _KEEPALIVE_S, **options)
        return client

    def _serve(self, client: Client) -> str:
        self._heard_at = time.monotonic()
        is_open = True
        while is_open and not self._connection.stopping.is_set():
            is_open = client.loop(_TURN_S) == MQTTErrorCode.MQTT_ERR_SUCCESS
            while is_open and self._outbox:
                client.ack(self._outbox.popleft(), 1)
            if self._subscribed_at is None and time.monotonic() - self._heard_at > self._connection.device.timeout:
                if self._greeting is not None:
                    return _NO_SUBSCRIPTION
                break
        if self._greeting is None or self._greeting.value == _UNSUPPORTED_VERSION:
            self.may_need_older_version = True
            return _NO_GREETING
        if self._greeting.value in _LOGIN_REFUSALS:
            return _LOGIN_REFUSED
        if self._greeting.is_failure:
            return Message("mqtt.refused", "the broker refuses it ({why})", why=str(self._greeting).lower())
        return _DROPPED

    def _on_greeting(self, client: Client, _data: object, _flags: object, code: ReasonCode, _more: object) -> None:
        self._heard_at = time.monotonic()
        self._greeting = code
        if code.is_failure:
            return
        # At QoS 0 the broker never sends a message twice, which matters where no time stamp would show that.
        qos = int(self._connection.is_kept)
        topics = list(self._connection.topics)
        for first in range(0, len(topics), _TOPICS_AT_ONCE):
            batch = topics[first : first + _TOPICS_AT_ONCE]
            self._asked[client.subscribe([(topic, qos) for topic in batch])[1]] = batch

    def _on_subscribed(self, _client: Client, _data: object, mid: int, codes: list[ReasonCode], _more: object) -> None:
        self._heard_at = time.monotonic()
        answers = zip(self._asked.pop(mid, ()), codes, strict=False)
        self._refused.update(topic for topic, code in answers if code.is_failure)
        if not self._asked:
            self._subscribed_at = time.monotonic()
            self._connection.status = Status(is_connected=True, refused=frozenset(self._refused))

    def _on_message(self, client: Client, _data: object, message: MQTTMessage) -> None:
        self._heard_at = time.monotonic()
        if message.topic not in self._connection.topics:
            client.unsubscribe(message.topic)  # the session has it from an earlier site file
        receipt = Receipt(self._outbox, message.mid) if self._confirms_late and message.qos else None
        self._connection.receive(message.topic, bytes(message.payload), message.retain, receipt)
