"""A user's own equations: arithmetic on arrays, with derivatives."""
