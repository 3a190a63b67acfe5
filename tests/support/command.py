"""Running `heatledger` as a user does."""

import subprocess
import sys

COMMAND = [sys.executable, "-m", "heatledger.daemon.cli"]


def heatledger(*arguments, status=0, **options):
    """The finished process, which must have exited with `status` and shown no traceback."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done
