"""Delimited text tables, wide and long, given back with every untouched byte in place."""
