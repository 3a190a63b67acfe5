"""Debian's mosquitto on loopback, and a client that publishes to it."""

import getpass
import json
import os
import shutil
import socket
import subprocess

from paho.mqtt import publish

from .machine import free_port, need, wait_until


class Mosquitto:
    """Use it in `with`. It keeps its sessions and retained messages through `stop` and `start`."""

    def __init__(self, folder, *settings, users=None, running=True):
        """`settings` are further lines of its configuration. `users` gives passwords; without it anyone may log in."""
        self._program = shutil.which("mosquitto", path=f"/usr/sbin{os.pathsep}/usr/local/sbin") or need("mosquitto")
        self.port = free_port()
        self._running = running
        self._process = None
        folder = folder / f"mosquitto-{self.port}"
        folder.mkdir()
        self._log = folder / "log"
        self._config = folder / "mosquitto.conf"
        lines = [f"user {getpass.getuser()}", "persistence true", f"persistence_location {folder}/", "log_type all"]
        lines += [f"listener {self.port} 127.0.0.1", f"allow_anonymous {'false' if users else 'true'}", *settings]
        if users:
            passwords = folder / "passwords"
            passwords.write_text("".join(f"{user}:{password}\n" for user, password in users.items()))
            subprocess.run([need("mosquitto_passwd", "mosquitto"), "-U", passwords], check=True, capture_output=True)
            lines.append(f"password_file {passwords}")
        self._config.write_text("\n".join(lines) + "\n")

    def __enter__(self):
        if self._running:
            self.start()
        return self

    def __exit__(self, *error):
        self.stop()

    @property
    def device(self):
        return {"protocol": "mqtt", "host": "127.0.0.1", "port": self.port}

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def start(self):
        with self._log.open("a") as log:
            self._process = subprocess.Popen([self._program, "-c", self._config], stdout=log, stderr=log)
        wait_until(lambda: socket.create_connection(("127.0.0.1", self.port)).close() or True, what="mosquitto")

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait()
            self._process = None

    def publish(self, *messages, retain=False, **options):
        """Each message is a topic and a payload, of which a dict is sent as JSON. Returns once the broker has all."""
        encoded = [(topic, json.dumps(body) if isinstance(body, dict) else body, 1, retain) for topic, body in messages]
        publish.multiple(encoded, "127.0.0.1", self.port, **options)
