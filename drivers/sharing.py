"""One link for all the devices on a serial port or behind a gateway."""

from collections.abc import Callable
from typing import Generic, TypeVar

Device = TypeVar("Device")
Link = TypeVar("Link")


class SharedLinks(Generic[Device, Link]):
    def __init__(self, endpoint: Callable[[Device], object]) -> None:
        """`endpoint` is equal for devices that share a link: the path of a serial port, or a host and port."""
        self._endpoint = endpoint
        self._by_address: dict[object, Link] = {}
        self._serial: list[tuple[Device, Link]] = []

    def of(self, device: Device, make: Callable[[], Link]) -> Link:
        """The link that this device shares with earlier ones, or else a new one."""
        wanted = self._endpoint(device)
        if not isinstance(wanted, str):
            if wanted not in self._by_address:
                self._by_address[wanted] = make()
            return self._by_address[wanted]
        for first, link in self._serial:
            # Paths are found anew each time, because a port's name moves when its adapter is replugged.
            if self._endpoint(first) == wanted:
                return link
        link = make()
        self._serial.append((device, link))
        return link
