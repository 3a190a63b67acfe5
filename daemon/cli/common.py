"""What several commands take, and how they speak."""

import sys
from pathlib import Path
from typing import Annotated

import typer

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)]
DataOption = Annotated[Path, typer.Option("--data", metavar="DIR", help="The ledger's folder.", show_default=False)]
FromOption = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="Start, in site time: 2026-01-31 or '2026-01-31 09:00'.")
]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help="End, in site time; not included.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def say(message: object) -> None:
    """Messages go to standard error, so that standard output holds results alone."""
    print(message, file=sys.stderr, flush=True)
