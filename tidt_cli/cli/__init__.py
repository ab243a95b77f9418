"""The command line: one thin module per command. Importing it must not import NumPy."""
