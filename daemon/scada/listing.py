"""The register map, for people and for a SCADA's import."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from ...config.services.scada import ModbusServer
from ...config.site import Site
from .feed import outline
from .points import BLOCKS, Point
from .registers import UNKNOWN

COLUMNS = "address", "registers", "type", "tag", "meaning"


class Entry(NamedTuple):
    address: int
    section: str
    owner: str
    slot: int
    point: Point

    @property
    def row(self) -> tuple[object, ...]:
        """The tag is the OPC UA node id. It starts with the section, so no spreadsheet takes a name for a formula."""
        point = self.point
        tag = ".".join(filter(None, (self.section, self.owner, point.name)))
        return self.address, point.registers, point.type, tag, point.meaning


def entries(site: Site) -> Iterator[Entry]:
    """By address."""
    served = outline(site)
    for section, slots in served.slots.items():
        block = BLOCKS[section]
        for owner, slot in sorted(slots.items(), key=lambda pair: pair[1]):
            points = (point for point in block.points if point.name in served.owners[section][owner])
            yield from (Entry(block.address(slot) + point.offset, section, owner, slot, point) for point in points)


def table(site: Site, server: ModbusServer) -> Iterator[str]:
    yield f"{site.site.name}: Modbus TCP on {server.host}, port {server.port}, any unit id, byte order {server.order}."
    yield "Addresses count from 0. Read them as input or as holding registers."
    yield f"Unknown is NaN, or {', '.join(f'{code} ({kind})' for kind, code in UNKNOWN.items())}."
    for (section, owner, slot), own in groupby(entries(site), lambda entry: entry[1:4]):
        yield ""
        yield f"{section[:-1].capitalize()} {owner}, slot {slot}" if owner else "Site"
        for address, *_, point in own:
            yield f"{address:7}  {point.type:8} {point.name:26} {point.meaning}"
