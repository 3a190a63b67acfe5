"""Flow through differential-pressure meters."""
