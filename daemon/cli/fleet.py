"""`heatledger fleet`."""

from pathlib import Path
from typing import Annotated

import typer


def fleet(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The fleet file.", show_default=False)],
    logins: Annotated[
        Path | None, typer.Option("--logins", metavar="DIR", help="A folder in which logins outlast a restart.")
    ] = None,
    log_json: Annotated[bool, typer.Option("--log-json", help="Write the log as one JSON object a line.")] = False,
) -> None:
    """Show several sites on one page, with one alarm list."""
    import asyncio

    from ..fleet.service import run_fleet
    from ..logs import start_logging

    start_logging(log_json)
    asyncio.run(run_fleet(file, logins))
