"""A whole site compiled into arrays: readings in, flows, heat and their uncertainty out."""
