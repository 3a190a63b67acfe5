"""`heatledger registers`."""

import csv
import sys
from enum import StrEnum
from typing import Annotated

import typer

from ..errors import BadInput
from .common import SiteArgument, say


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"


def registers(
    site: SiteArgument,
    format: Annotated[Format, typer.Option("--format", help="csv is for a SCADA's import of tags.")] = Format.TABLE,
) -> None:
    """Print the register map of the site's Modbus TCP server."""
    from ..compiled import open_site
    from ..scada.listing import COLUMNS, entries, table

    config = open_site(site).site
    if not (modbus := config.scada.modbus):
        sections = {"circuits": [*config.circuits], "nodes": [*config.nodes], "signals": [*config.free_signals]}
        key, names = next((key, names) for key, names in sections.items() if names)
        example = f"scada:\n  modbus:\n    port: 5020\n    {key}: {{{names[0]}: 1}}"
        raise BadInput(f"{site} has no Modbus server. Add one, with a slot for each circuit or node:\n\n{example}")
    if format is Format.CSV:
        csv.writer(sys.stdout, lineterminator="\n").writerows([COLUMNS, *(entry.row for entry in entries(config))])
    else:
        print("\n".join(table(config, modbus)), flush=True)
    if left_out := [name for name in config.circuits if name not in modbus.circuits]:
        say(f"Circuits without a slot, which are not served: {', '.join(left_out[:10])}{', …' * (len(left_out) > 10)}")
