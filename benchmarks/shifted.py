"""`heatledger` with its wall clock set back by the first argument, in seconds, so that an hour ends soon."""

import sys
import time

from heatledger.daemon.cli import main

if __name__ == "__main__":
    shift, true_time_ns = int(sys.argv.pop(1)) * 10**9, time.time_ns
    time.time_ns = lambda: true_time_ns() - shift
    main()
