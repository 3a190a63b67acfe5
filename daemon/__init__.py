"""The running service and its faces."""
