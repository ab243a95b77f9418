"""The columns, and which of them are keys and values."""
