"""Wired M-Bus (EN 13757), on a serial port or through a converter on the network."""
