"""Live values and archive rows in the names and units that users see."""
