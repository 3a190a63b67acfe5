"""Real time-series servers for tests, and a mock of their answers, on loopback only."""

import gzip
import json
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

from .machine import free_port, need, wait_until

_open = build_opener(ProxyHandler({})).open


class _Server:
    """Keeps its folder and port from one start to the next."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop(kill=True)

    def start(self):
        command = self._command()
        with (self.folder / "log").open("ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        try:
            wait_until(self._answers, what=f"{command[0]} to start")
        except BaseException:
            self.stop(kill=True)
            raise

    def stop(self, kill=False):
        if process := self._process:
            self._process = None
            process.kill() if kill else process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def restart(self):
        self.stop()
        self.start()

    def _answers(self):
        assert self._process.poll() is None, (self.folder / "log").read_text()[-2000:]
        self._ask("/ping")
        return True

    def _ask(self, path, form=None):
        body = urlencode(form).encode() if form else None
        with _open(Request(self.url + path, body), timeout=30) as answer:
            return answer.read()


class Influxd(_Server):
    """InfluxDB 1.x. With `login`, a (user, password) pair, it makes that administrator and demands a login."""

    def __init__(self, folder, database=None, login=None):
        super().__init__(folder)
        self.database = database
        self._login = login

    def start(self):
        super().start()
        try:
            if self._login:
                self.query("CREATE USER \"{}\" WITH PASSWORD '{}' WITH ALL PRIVILEGES".format(*self._login))
            if self.database:
                self.create_database(self.database)
        except BaseException:
            self.stop(kill=True)
            raise

    def create_database(self, name, keep="INF"):
        quoted = name.replace('"', '\\"')
        self.query(f'CREATE DATABASE "{quoted}" WITH DURATION {keep}')

    def query(self, sql, db=None):
        """The rows of an InfluxQL statement, as dicts with `time` in ms."""
        form = {"q": sql, "db": db or self.database or "", "epoch": "ms"}
        login = "?" + urlencode(dict(zip("up", self._login, strict=True))) if self._login else ""
        (result,) = json.loads(self._ask("/query" + login, form))["results"]
        assert "error" not in result, result["error"]
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]

    def _command(self):
        program = need("influxd", "influxdb")
        settings = self.folder / "influxdb.conf"
        # Debian's build and InfluxData's spell the reporting switch differently.
        settings.write_text(f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = '{self.folder / "meta"}'
            [data]
            dir = '{self.folder / "data"}'
            wal-dir = '{self.folder / "wal"}'
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            auth-enabled = {"true" if self._login else "false"}
        """)
        return [program, "run", "-config", str(settings)]


class VictoriaMetrics(_Server):
    """Stands in for the write endpoint of InfluxDB 2.x."""

    def export(self, metric):
        """The series named MEASUREMENT_FIELD, each with `metric` (its labels), `timestamps` and `values`."""
        self._ask("/internal/force_flush")
        return [json.loads(row) for row in self._ask("/api/v1/export", {"match[]": metric}).splitlines()]

    def _command(self):
        return [
            need("victoria-metrics"),
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={self.folder / 'data'}",
            "-retentionPeriod=100y",
            "-memory.allowedBytes=100MB",
        ]


@contextmanager
def answering(answer):
    """A web server whose `answer(request, body)` gives status and text, and perhaps headers."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status, text, *more = answer(self, gzip.decompress(body) if self.headers["Content-Encoding"] else body)
            self.send_response(status)
            for header in dict(*more, Location="/login").items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text.encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
