"""`heatledger probe`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput, Failure
from .common import JsonOption

if TYPE_CHECKING:
    from collections.abc import AsyncIterator

    from ...config.protocols import Device
    from ...config.protocols.mbus import MBusDevice
    from ...config.protocols.opcua import OpcUa
    from ...config.site import Site
    from ...drivers.mbus.scan import Found
    from ..probe.mbus_search import Plan

SourceArgument = Annotated[
    str,
    typer.Argument(
        metavar="SITE",
        help="The site file; with --browse, also an address such as opc.tcp://plc:4840; "
        "with --scan, also an M-Bus such as /dev/ttyUSB0, COM3 or mbus-tcp://192.168.1.40:10001.",
    ),
]
NamesArgument = Annotated[
    list[str] | None, typer.Argument(metavar="DEVICE", help="Only these devices.", show_default=False)
]
BrowseOption = Annotated[
    bool, typer.Option("--browse", help="List the nodes of OPC UA servers, and the records of M-Bus meters.")
]
UnderOption = Annotated[str | None, typer.Option("--under", metavar="NODE_ID", help="Browse only below this node.")]
ScanOption = Annotated[bool, typer.Option("--scan", help="Find the meters on an M-Bus, and list their records.")]
AddressesOption = Annotated[
    str | None, typer.Option("--addresses", metavar="LIST", help="Scan only these primary addresses: 1-20,31 or none.")
]
NoIdsOption = Annotated[bool, typer.Option("--no-ids", help="Scan without the search for secondary addresses.")]
BaudOption = Annotated[
    int | None, typer.Option("--baud", metavar="RATE", help="Of the serial port that is scanned; 2400 by default.")
]
TimeoutOption = Annotated[
    str | None, typer.Option("--timeout", metavar="TIME", help="How long a scan waits at each address, such as '2 s'.")
]


def probe(
    source: SourceArgument,
    names: NamesArgument = None,
    browse: BrowseOption = False,
    under: UnderOption = None,
    scan: ScanOption = False,
    addresses: AddressesOption = None,
    no_ids: NoIdsOption = False,
    baud: BaudOption = None,
    timeout: TimeoutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Read every signal once, and say what looks wrong. Nothing is written to a device."""
    from ..compiled import open_site
    from ..probe import mbus_search

    is_bus = mbus_search.names_bus(source, may_be_host_name=scan)
    if is_bus and (names or under or not (scan or browse)):
        raise BadInput(f"An M-Bus can only be scanned: heatledger probe {source} --scan")
    if scan and under:
        raise BadInput("--under is for browsing an OPC UA server, and does not go with --scan.")
    if scan or is_bus:
        plan = mbus_search.plan(addresses, not no_ids, timeout)
        buses = [mbus_search.bus_at(source, baud)] if is_bus else _buses_of_site(source, names or [], baud)
        _scan(buses, plan, as_json)
        return
    if no_ids or (addresses, baud, timeout) != (None, None, None):
        raise BadInput("--addresses, --no-ids, --baud and --timeout go with --scan.")
    if "://" in source:
        if names or not (browse or under):
            raise BadInput(f"An address can only be browsed: heatledger probe {source} --browse")
        _browse({source: _server_at(source)}, under, as_json)
        return
    site = open_site(Path(source)).site
    devices = _chosen(site, names or [])
    if browse or under:
        _browse(devices, under, as_json)
    else:
        _read(site, devices, as_json)


def _chosen(site: "Site", names: list[str]) -> dict[str, "Device"]:
    from ...config.base import suggest

    if not site.devices:
        raise BadInput("The site file has no 'devices', so there is nothing to probe.")
    for name in names:
        if name not in site.devices:
            raise BadInput(f"There is no device {name!r}; {suggest(name, site.devices)}")
    return {name: site.devices[name] for name in names or site.devices}


def _buses_of_site(source: str, names: list[str], baud: int | None) -> list["MBusDevice"]:
    from ...config.protocols.mbus import MBusDevice
    from ..compiled import open_site
    from ..probe.mbus_search import buses_of

    if not Path(source).is_file():
        raise BadInput(f"{source} is no site file. A bus is written as mbus://PORT or mbus-tcp://HOST:PORT.")
    if baud is not None:
        raise BadInput("A site file gives its own 'baud'. To try another, name the port in place of the file.")
    devices = _chosen(open_site(Path(source)).site, names)
    buses = buses_of(device for device in devices.values() if isinstance(device, MBusDevice))
    if not buses:
        raise BadInput(f"Only an M-Bus can be scanned, and none of these is on one: {', '.join(devices)}.")
    return buses


def _scan(buses: list["MBusDevice"], plan: "Plan", as_json: bool) -> None:
    from ...config.outline import counted
    from ..probe.mbus_listing import meter_json, site_lines
    from ..probe.mbus_search import scan
    from .common import say

    meters, failures = _list_meters([scan(bus, plan, say) for bus in buses], as_json)
    lines = site_lines(meters)
    count = sum(found.readout is not None for found in meters)
    if as_json:
        print(_json({"meters": list(map(meter_json, meters)), "site_lines": lines}))
    elif lines:
        print(f"# {counted(count, 'meter')}. For the site file; give each register its 'accuracy' and 'max_power'.")
        print(lines, end="")
    if failures:
        raise Failure("\n".join(failures))
    if not count:
        raise Failure("No meter could be read. Check the wiring and the baud rate, or try a longer --timeout.")


def _list_meters(searches: list["AsyncIterator[Found]"], as_json: bool) -> tuple[list["Found"], list[str]]:
    """The meters and the failures of buses. A scan takes minutes, so each meter is shown as soon as it is found."""
    import asyncio

    from ...drivers.polling import Unreachable
    from ..probe.mbus_listing import meter_text

    meters = []
    failures = []

    async def follow(search: "AsyncIterator[Found]") -> None:
        async for found in search:
            meters.append(found)
            if not as_json:
                print(meter_text(found), flush=True)

    for search in searches:
        try:
            asyncio.run(follow(search))
        except Unreachable as error:
            failures.append(str(error))
    return meters, failures


def _server_at(url: str) -> "OpcUa":
    from ...config.protocols.opcua import OpcUa

    try:
        return OpcUa(protocol="opcua", url=url)
    except ValueError:
        raise BadInput("The address should be such as opc.tcp://192.168.1.20:4840, without a login.") from None


def _read(site: "Site", devices: dict[str, "Device"], as_json: bool) -> None:
    import asyncio

    from ..probe.survey import survey
    from ..probe.text import survey_json, survey_text, tally

    surveys = asyncio.run(survey(site, devices))
    findings = [finding for each in surveys for finding in each.findings]
    if not findings:
        raise BadInput(f"No signal is read from {', '.join(devices)}. A signal names its device with 'device'.")
    print(_json(survey_json(surveys)) if as_json else survey_text(surveys), flush=True)
    if not all(finding.reading.sound for finding in findings):
        raise Failure(tally(findings))
    if not as_json:
        print(tally(findings))


def _browse(devices: dict[str, "Device"], under: str | None, as_json: bool) -> None:
    import asyncio

    from ...config.protocols import protocol_of
    from ...config.protocols.mbus import MBusDevice
    from ...config.protocols.opcua import NODE_ID, OpcUa
    from ...drivers.opcua.browse import MAX_ENTRIES, walk
    from ...drivers.polling import Unreachable
    from ..probe.mbus_listing import meter_json
    from ..probe.mbus_search import browse
    from ..probe.text import printable, tree_json, tree_text
    from .common import say

    servers = {name: device for name, device in devices.items() if isinstance(device, OpcUa)}
    meters = {name: device for name, device in devices.items() if isinstance(device, MBusDevice) and under is None}
    if not servers and not meters:
        others = " or ".join(dict.fromkeys(protocol_of(device).title for device in devices.values()))
        able = "Only an OPC UA server can be browsed" + ("" if under else ", or an M-Bus meter")
        raise BadInput(f"{able}, not {others}: {', '.join(devices)}.")
    if under is not None and not NODE_ID.fullmatch(under):
        raise BadInput(f"--under: {under!r} is not a node id, such as 'nsu=urn:plant;s=Boiler'. Put it in quotes.")
    trees, failures = {}, []
    for name, server in servers.items():
        try:
            root, cut = asyncio.run(walk(server, under))
        except Unreachable as error:
            failures.append(printable(f"{name}: {error}"))
            continue
        trees[name] = {**tree_json(root), "complete": not cut}
        if not as_json:
            print(tree_text(name, root), flush=True)
        if cut:
            say(f"{name}: only the first {MAX_ENTRIES} nodes are listed; name a branch with --under.")
    found, _ = _list_meters([browse(meters.values())], as_json)
    for name, meter in zip(meters, found, strict=True):
        trees[name] = meter_json(meter)
        if meter.readout is None:
            failures.append(f"{name}: {meter.error}")
    if as_json:
        print(_json({"devices": trees}))
    if failures:
        raise Failure("\n".join(failures))


def _json(content: object) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
