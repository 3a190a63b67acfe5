"""The `web` section of the site file."""

from .model import Model, Port, Text


class Web(Model):
    host: Text = "127.0.0.1"
    port: Port = 8080
