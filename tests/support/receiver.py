"""A web server on loopback that takes JSON posts."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Receiver(ThreadingHTTPServer):
    """Answers with each of `statuses` in turn and then with 200, and only while `awake` is set."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hook"
        self.apprise_url = f"json://127.0.0.1:{self.server_port}"
        self.statuses = []
        self.requests = []
        self.bodies = []
        self.awake = threading.Event()
        self.awake.set()

    @property
    def accepted(self):
        """The webhook's events."""
        return [event for body in self.bodies for event in body.get("events", ())]

    @property
    def messages(self):
        """Apprise's texts."""
        return [body["message"] for body in self.bodies if "message" in body]

    @contextmanager
    def running(self):
        with self:
            threading.Thread(target=self.serve_forever, args=(0.01,)).start()
            try:
                yield self
            finally:
                self.awake.set()
                self.shutdown()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, body = self.server, json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        server.requests.append((self.path, self.headers["Authorization"], body))
        server.awake.wait()
        status = server.statuses.pop(0) if server.statuses else 200
        server.bodies += [body] if status == 200 else []
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass
