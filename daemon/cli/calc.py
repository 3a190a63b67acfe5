"""`heatledger calc`."""

import json
from typing import Annotated

import typer

from .common import JsonOption, SiteArgument, say

SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NODE.SIGNAL=NUMBER",
        help="A signal's value, in its unit; for a counter, its advance in an hour. Repeat for each signal. "
        "A free signal goes by its name alone.",
    ),
]


def calc(site: SiteArgument, settings: SetOption = None, as_json: JsonOption = False) -> None:
    """Calculate one operating point, with every intermediate and the uncertainty budget."""
    from ..calculator.operating_point import OperatingPoint, parse_settings
    from ..calculator.text import point_text
    from ..compiled import open_site

    loaded = open_site(site)
    point = OperatingPoint(loaded.site, parse_settings(loaded.site, settings or []))
    for warning in loaded.warnings:
        say(warning)
    print(json.dumps(point.figures(), indent=2, ensure_ascii=False) if as_json else point_text(point))
