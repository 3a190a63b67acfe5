"""Meters as they are installed: what that adds to their uncertainty, and what it leaves open or gets wrong."""

from collections.abc import Iterator

from ...calc.design.installation import Assessment, assess
from ..base import KeyPath
from ..site import Site
from .findings import Notation
from .meter import meter_run
from .node import Node

_NOT_ASSESSED = Assessment((), (), 0.0)

Remark = tuple[KeyPath, str, bool]
"""The key, the message, and whether it is only a warning."""


def assessment(node: Node) -> Assessment:
    if node.installation and node.meter and node.meter.bore and node.pipe:
        return assess(node.installation.as_layout(), meter_run(node.meter, node.pipe, node.fluid, gost=False))
    return _NOT_ASSESSED


def installation_remarks(site: Site) -> Iterator[Remark]:
    for name, node in site.nodes.items():
        if node.meter and (node.installation or node.meter.bore is None):
            yield from ((("nodes", name, *keys), message, mild) for keys, message, mild in _remarks(node))


def _remarks(node: Node) -> Iterator[Remark]:
    if node.meter and node.meter.bore is None:
        yield ("meter",), "there is no 'bore' yet, so nothing can be metered; 'heatledger design' computes it", True
    say = Notation()
    found = assessment(node)
    for finding in found.findings:
        yield finding.keys, "; ".join(say.finding(finding)), finding.severity == "warning"
    for length in (one for one in found.dimensions if one.given is None and not one.fine):
        message = say("not given, so {what:name} is taken as {value:m}", what=length.name, value=length.value)
        yield ("installation", *length.keys), message, True
