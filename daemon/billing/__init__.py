"""Closing a month: statements that never change, with an amount to pay."""

import warnings

# Importing pyHanko would show users a warning about a kind of key that heatledger refuses anyway.
warnings.filterwarnings("ignore", message="DSA is deprecated", module="pyhanko")
