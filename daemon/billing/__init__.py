"""Closing a month: statements that never change, with an amount to pay."""
