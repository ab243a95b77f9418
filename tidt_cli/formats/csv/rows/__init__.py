"""Which rows are the header, the data and the notes."""
