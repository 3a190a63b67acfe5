"""One protocol or file format per module."""
