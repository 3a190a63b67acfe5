"""Properties of the fluids that a node can carry."""
