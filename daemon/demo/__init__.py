"""A simulated boiler house."""
