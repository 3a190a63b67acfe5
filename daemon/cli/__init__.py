"""The heatledger command."""
