"""OPC UA. `poller` loads the rest when it first connects, as asyncua is slow to import."""
