"""Rows that read one register, and so would bill the same heat twice."""

from collections.abc import Hashable, Iterator

from ..base import KeyPath
from ..document import Document
from ..plant.signal import Signal
from ..problems import Problem, dotted
from ..protocols import decoding, protocol_of
from ..site import Site


def read_twice(site: Site, document: Document) -> Iterator[Problem]:
    """Where both are written out in the site file, the author is taken to mean it."""
    readers: dict[Hashable, KeyPath] = {}
    for path, signal in sorted(_billed(site), key=lambda billed: billed[0][:2] in document.entries):
        firsts = [readers.setdefault(source, path) for source in _sources(site, signal)]
        first = next((first for first in firsts if first != path), None)
        if first and path[:2] in document.entries:
            other = f"'{dotted(first)}' at {document.place_of(first)}"
            yield document.problem(path, f"reads the same register as {other}, so the same heat would count twice")


def _billed(site: Site) -> Iterator[tuple[KeyPath, Signal]]:
    for name, circuit in site.circuits.items():
        for key, register in circuit.registers() if circuit.is_sealed else ():
            yield ("circuits", name, key), register
    for name, node in site.nodes.items():
        for _, keys, signal in node.flow_signals():
            yield ("nodes", name, *keys), signal


def _sources(site: Site, signal: Signal) -> Iterator[Hashable]:
    """What a signal reads live, and in a replayed file. A device counts by where it is, whatever its name."""
    if column := signal.column_key():
        yield repr(column).casefold()
    if signal.device is not None:
        device = site.devices[signal.device]
        protocol = protocol_of(device)
        decoded = decoding(device, signal)
        place = [(key, str(value).casefold()) for key, value in device if key not in protocol.link_keys]
        yield repr((place, [decoded.get(key, getattr(signal, key)) for key in protocol.value_keys]))
