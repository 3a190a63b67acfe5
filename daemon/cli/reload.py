"""`heatledger reload`."""

from typing import Annotated

import typer

from .common import DataOption

WaitOption = Annotated[int, typer.Option("--wait", metavar="SECONDS", min=1, help="How long to wait for the answer.")]
USUAL_WAIT_S = 120


def reload(data: DataOption, wait: WaitOption = USUAL_WAIT_S) -> None:
    """Make the running daemon read its site file again, and say whether it took the file."""
    from ..ledger.control import Action, ask

    print(ask(data, Action.RELOAD, wait))
