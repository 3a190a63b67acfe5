"""The frames of the link layer (EN 13757-2): the master's requests, and finding replies among the bytes heard."""

from typing import NamedTuple

SELECTED = 253
"""The address at which a meter answers once it has been selected by its id."""
LONGEST = 261
"""Bytes in the longest frame."""

_ACK = 0xE5
_SHORT = 0x10
_LONG = 0x68
_STOP = 0x16
_FROM_MASTER = 0x40
_RESET = 0x40
_READ = 0x5B
_SEND = 0x73
_FRAME_COUNT_BIT = 0x20
_SELECT = 0x52
_SHORT_CONTROLS = (_RESET, _READ, _READ | _FRAME_COUNT_BIT)


class Ack(NamedTuple):
    """The single byte by which a meter confirms a request. It does not say which meter."""


class Frame(NamedTuple):
    """A meter's reply with data."""

    address: int
    ci: int
    """The control information, which says how `data` is laid out."""
    data: bytes


Reply = Ack | Frame


def reset(address: int) -> bytes:
    """SND_NKE, after which a meter begins again with its first telegram.

    >>> reset(5).hex(" ")
    '10 40 05 45 16'
    """
    return _short(_RESET, address)


def read(address: int, number: int = 0) -> bytes:
    """REQ_UD2 for the telegram of this number since the reset. Sent twice, it asks for the same telegram again."""
    return _short(_READ if number % 2 else _READ | _FRAME_COUNT_BIT, address)


def select(id: str) -> bytes:
    """Selects the meters of this id, of any maker, and deselects all others. `F` stands for any digit.

    >>> select("12345678").hex(" ")
    '68 0b 0b 68 73 fd 52 78 56 34 12 ff ff ff ff d2 16'
    """
    body = bytes([_SEND, SELECTED, _SELECT]) + bytes.fromhex(id)[::-1] + b"\xff" * 4
    return bytes([_LONG, len(body), len(body), _LONG, *body, sum(body) % 256, _STOP])


def _short(control: int, address: int) -> bytes:
    return bytes([_SHORT, control, address, (control + address) % 256, _STOP])


class Receiver:
    """Takes bytes in any pieces, and gives the replies in them. Echoes of requests and stray bytes are dropped."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._damaged = 0
        """How many of the buffer's bytes lie within a frame that failed its check. An E5 there is data, not an Ack."""
        self.strays = 0
        """How many bytes belonged to no sound frame."""

    @property
    def is_within_frame(self) -> bool:
        return bool(self._buffer)

    def feed(self, data: bytes) -> list[Reply]:
        self._buffer += data
        return self._take(is_last=False)

    def finish(self) -> list[Reply]:
        """The line has gone quiet, so what looked like the start of a frame was none. A reply may lie behind it."""
        return self._take(is_last=True)

    def _take(self, is_last: bool) -> list[Reply]:
        replies: list[Reply] = []
        while self._buffer:
            if self._buffer[0] == _ACK and not self._damaged:
                replies.append(Ack())
                self._drop(1)
                continue
            size = self._size()
            if size > len(self._buffer) and not is_last:
                break
            body = self._body(size)
            if body is None:
                if self._buffer[0] == _LONG and size > 4:
                    self._damaged = max(self._damaged, min(size, len(self._buffer)))
                self.strays += 1
                self._drop(1)
                continue
            if not body[0] & _FROM_MASTER:
                replies.append(Frame(address=body[1], ci=body[2], data=body[3:]))
            self._drop(size)
        return replies

    def _size(self) -> int:
        """Of the frame that the buffer begins with, as far as can be told yet. It is 0 if no frame begins so."""
        head = self._buffer[:4]
        if head[0] == _SHORT:
            return 5 if len(head) < 2 or head[1] in _SHORT_CONTROLS else 0
        if head[0] != _LONG:
            return 0
        if len(head) < 4:
            return 4
        return head[1] + 6 if head[1] == head[2] >= 3 and head[3] == _LONG else 0

    def _body(self, size: int) -> bytes | None:
        """From the control byte to the last of the data, if the frame is whole and sound."""
        if not 0 < size <= len(self._buffer):
            return None
        body = bytes(self._buffer[1 if self._buffer[0] == _SHORT else 4 : size - 2])
        return body if self._buffer[size - 2 : size] == bytes([sum(body) % 256, _STOP]) else None

    def _drop(self, count: int) -> None:
        del self._buffer[:count]
        self._damaged = max(0, self._damaged - count)
