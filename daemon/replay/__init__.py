"""Metering readings that were recorded elsewhere, and exporting our own."""
