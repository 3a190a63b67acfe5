"""Physics and uncertainty: pure functions on SI arrays."""
