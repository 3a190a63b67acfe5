"""OPC UA. Only `session` imports asyncua, which is slow to load."""
