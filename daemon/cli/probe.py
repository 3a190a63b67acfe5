"""`heatledger probe`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput, Failure
from .common import JsonOption

if TYPE_CHECKING:
    from ...config.protocols import Device
    from ...config.protocols.opcua import OpcUa
    from ...config.site import Site

SourceArgument = Annotated[
    str,
    typer.Argument(metavar="SITE", help="The site file; with --browse, also an address such as opc.tcp://plc:4840."),
]
NamesArgument = Annotated[
    list[str] | None, typer.Argument(metavar="DEVICE", help="Only these devices.", show_default=False)
]
BrowseOption = Annotated[bool, typer.Option("--browse", help="List the nodes of OPC UA servers, with their ids.")]
UnderOption = Annotated[str | None, typer.Option("--under", metavar="NODE_ID", help="Browse only below this node.")]


def probe(
    source: SourceArgument,
    names: NamesArgument = None,
    browse: BrowseOption = False,
    under: UnderOption = None,
    as_json: JsonOption = False,
) -> None:
    """Read every signal once, and say what looks wrong. Nothing is written to a device."""
    from ..compiled import open_site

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
    from ...config.protocols.opcua import NODE_ID, OpcUa
    from ...drivers.opcua.browse import MAX_ENTRIES, walk
    from ...drivers.polling import Unreachable
    from ..probe.text import printable, tree_json, tree_text
    from .common import say

    servers = {name: device for name, device in devices.items() if isinstance(device, OpcUa)}
    if not servers:
        others = " or ".join(dict.fromkeys(protocol_of(device).title for device in devices.values()))
        raise BadInput(f"Only an OPC UA server can be browsed, not {others}: {', '.join(devices)}.")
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
    if as_json:
        print(_json({"devices": trees}))
    if failures:
        raise Failure("\n".join(failures))


def _json(content: object) -> str:
    return json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
