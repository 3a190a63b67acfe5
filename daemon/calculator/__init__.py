"""One operating point of a site, from numbers that the user gives."""
