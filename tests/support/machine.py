"""Programs and ports of the machine that runs the tests."""

import contextlib
import os
import secrets
import shutil
import socket
import time

import pytest


def need(program, package=None):
    """The path of a program. Without it the test is skipped, or fails where all tests must run."""
    if path := shutil.which(program):
        return path
    reason = f"{program} is not installed (Debian package {package or program})"
    if os.environ.get("HEATLEDGER_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def free_port():
    """From below the ports of outgoing connections, one of which could take it before the server does."""
    while True:
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", 10_000 + secrets.randbelow(10_000)))
            return probe.getsockname()[1]


def wait_until(condition, seconds=60, what="the condition"):
    """The first true result of `condition`; a refused connection counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if result := condition():
                return result
        except OSError:
            pass
        time.sleep(0.05)
    pytest.fail(f"waited {seconds} s in vain for {what}")
