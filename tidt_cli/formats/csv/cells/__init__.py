"""What a single cell may hold: a gap, a number, a stamp or text."""
