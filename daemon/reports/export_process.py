"""The process that writes what is due of one export. Its job comes on standard input, and it names each file."""

import os
import pickle
import sys

from ..errors import Failure


def main() -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    exporter, now = pickle.load(sys.stdin.buffer)
    try:
        for path in exporter.write_due(now):
            print(path, flush=True)
    except Failure as failure:
        sys.exit(str(failure))


if __name__ == "__main__":
    main()
