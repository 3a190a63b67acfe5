"""The process that makes one report for download. Its job comes on standard input, and the result goes to output."""

import os
import pickle
import sys

from ..errors import BadInput, Failure
from ..reports.make import make_report


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    result: bytes | Failure
    try:
        result = make_report(*pickle.load(sys.stdin.buffer))
    except Failure as failure:
        result = (BadInput if isinstance(failure, BadInput) else Failure)(str(failure))
    pickle.dump(result, sys.stdout.buffer)


if __name__ == "__main__":
    main()
