"""Settings of the interpreter that suit our work. They belong to the command, not the library."""

import atexit
import gc
import os
import sys

_REUSED_BYTES = 12_000_000


def tune() -> None:
    # Our matrices are small, so BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # We make little cyclic garbage, and a full collection over a large site takes most of a cycle.
    gc.set_threshold(20_000)
    # Collecting the libraries' objects just before the process ends would take a sixth of a short command's time.
    atexit.register(gc.freeze)
    # glibc gives large arrays back to the system, which must clear them again for the next block or cycle. Once
    # it has seen a block freed, it keeps smaller ones for reuse. This one is never touched, so it costs no memory.
    bytes(_REUSED_BYTES)


def favour_polling() -> None:
    """While another thread computes, the polling loop waits this long after every send and receive; 5 ms by default."""
    sys.setswitchinterval(0.0001)
