"""Reports that the daemon writes on a schedule."""
