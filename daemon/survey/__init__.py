"""What a file of readings seems to hold, and a first site file for it."""
