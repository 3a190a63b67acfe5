"""`heatledger stop`."""

from .common import DataOption
from .reload import USUAL_WAIT_S, WaitOption


def stop(data: DataOption, wait: WaitOption = USUAL_WAIT_S) -> None:
    """Stop the running daemon, and wait until it has made its last commit."""
    from ..ledger.control import Action, NoDaemon, ask

    try:
        print(ask(data, Action.STOP, wait))
    except NoDaemon as nothing_to_do:
        print(nothing_to_do)
