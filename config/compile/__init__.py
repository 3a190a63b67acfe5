"""A valid site as the plain description from which the model is compiled."""
