"""The daemon in a process of its own."""

import signal
import subprocess

from heatledger.daemon.errors import Failure
from heatledger.daemon.ledger.store import Ledger

from .command import COMMAND
from .machine import wait_until


class Daemon:
    """`heatledger run`. Leaving the block stops it with SIGTERM, and demands a clean exit."""

    def __init__(self, site, data, *options, **popen):
        self.data, self._log = data, site.with_suffix(".log")
        with self._log.open("w") as log:
            command = [*COMMAND, "run", str(site), "--data", str(data), *options]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **popen)

    def __enter__(self):
        try:
            self.wait_for("started")
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, failure, *_):
        if failure:
            self.kill()
        elif self.process.poll() is None:
            self.stop()

    @property
    def log(self):
        return self._log.read_text(encoding="utf-8")

    def wait_for(self, text):
        """Until the log holds it."""
        wait_until(lambda: text in self.log or self.process.poll() is not None, what=f"{text!r} in the log")
        assert text in self.log, self.log

    def commits(self):
        try:
            with Ledger(self.data) as ledger, ledger.reading():
                return ledger.readings.ids().stop
        except Failure:
            return 0

    def wait_for_commits(self, more):
        wanted = max(self.commits(), 1) + more
        wait_until(lambda: self.commits() >= wanted or self.process.poll() is not None, what=f"{more} commits")
        assert self.process.poll() is None, self.log

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    def stop(self):
        self.process.terminate()
        try:
            assert self.process.wait(60) == 0, self.log
        finally:
            self.kill()
        assert "Traceback" not in self.log, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()
