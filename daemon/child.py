"""Work in a process of its own, so that a large report takes neither time nor memory from metering.

The parent starts `COMMAND`, writes `job(…)` to it, and gives what it answers to `results`.
"""

import io
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from typing import Any

from .errors import BadInput, Failure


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
