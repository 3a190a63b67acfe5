"""Alarms: what needs a person, raised and cleared as events of the ledger."""
