"""`heatledger password`."""

import sys

import typer

from ..errors import BadInput

_SHORTEST = 8
_LONGEST = 1000


def password() -> None:
    """Print the hash of a password, to keep in its place for a user of the page.

    The password is asked for twice, or read from standard input if that is not a terminal.
    """
    from ..web.passwords import hash_password

    given = _ask() if sys.stdin.isatty() else _read()
    if not _SHORTEST <= len(given) <= _LONGEST:
        raise BadInput(f"a password should have {_SHORTEST} to {_LONGEST} characters; this one has {len(given)}")
    if not given.isprintable():
        raise BadInput("a password should be one line, without tabs or other control characters")
    print(hash_password(given))


def _ask() -> str:
    # Not with typer's own confirmation, which writes to the output that the user has sent to a file.
    from getpass import getpass

    try:
        given = getpass("Password: ")
        again = getpass("The same again: ")
    except EOFError:
        raise typer.Abort from None
    if given != again:
        raise BadInput("the two passwords differ; try again")
    return given


def _read() -> str:
    try:
        return sys.stdin.buffer.read().decode("utf-8-sig").strip()
    except UnicodeError:
        raise BadInput("the password should be given in UTF-8") from None
