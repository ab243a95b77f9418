"""A table with its gaps filled, or a new one from the arrays of another format."""
