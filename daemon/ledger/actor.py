"""Who runs a command, for the records that say so."""

import getpass
import os
import socket


def actor(name: str = "") -> str:
    """The login and the computer, after the name that the user has given, if any."""
    try:
        login = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        login = "unknown"
    account = f"{login}@{socket.gethostname()}"
    return f"{name.strip()} ({account})" if name.strip() else account
