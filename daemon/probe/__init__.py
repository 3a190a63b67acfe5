"""Reading each device once, to find mistakes in its settings."""
