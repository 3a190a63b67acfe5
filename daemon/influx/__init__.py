"""Sending the ledger on to InfluxDB."""
