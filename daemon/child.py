"""Work in a process of its own, so that a large report takes neither time nor memory from metering.

The parent starts `COMMAND`, writes `job(…)` to it, and gives what it answers to `results`.
The system's signals are for the parent, which ends its children when it has no more need of them.
"""

import io
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, BinaryIO

from .errors import BadInput, Failure

KEYBOARD_SIGNALS = ("SIGINT", "SIGBREAK")
"""Ctrl-C, and Windows's Ctrl-Break."""
STOP_SIGNALS = (*KEYBOARD_SIGNALS, "SIGTERM")

APART: dict[str, Any] = {"start_new_session": True}
"""The options that start a process where Ctrl-C does not reach it."""
if sys.platform == "win32":
    from subprocess import CREATE_NEW_PROCESS_GROUP

    APART = {"creationflags": CREATE_NEW_PROCESS_GROUP}


def on_signals(names: Iterable[str], call: Callable[[], object] | None) -> None:
    """None ignores them. Those that this system lacks are left out."""
    for name in names:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), (lambda *_: call()) if call else signal.SIG_IGN)


def private_input() -> BinaryIO:
    """Standard input, for a thread to wait on.

    On Windows, a library that is being loaded looks at standard input, and hangs for as long as a thread is
    reading that. So the null device takes its place.
    """
    private = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return private


def python_command(module: str) -> tuple[str, ...]:
    # -P: nothing is imported from the folder in which the daemon happens to run.
    return sys.executable, "-P", "-X", "utf8", "-m", module


COMMAND = python_command(f"{__package__}.child")


def job(function: Callable[..., object], *arguments: object) -> bytes:
    return pickle.dumps((function, arguments))


def results(answer: bytes) -> Iterator[Any]:
    """What the function returned, or each thing that it yielded. Its Failure is raised here."""
    stream = io.BytesIO(answer)
    while stream.tell() < len(answer):
        result = pickle.load(stream)
        if isinstance(result, Failure):
            raise result
        yield result


def main() -> None:
    on_signals(KEYBOARD_SIGNALS, None)
    if hasattr(os, "nice"):
        os.nice(10)
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        returned = function(*arguments)
        for result in returned if isinstance(returned, Iterator) else [returned]:
            _answer(result)
    except Failure as failure:
        # A subclass may take other arguments, and then could not be unpickled.
        _answer((BadInput if isinstance(failure, BadInput) else Failure)(*failure.args[:1]))


def _answer(result: object) -> None:
    pickle.dump(result, sys.stdout.buffer)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
