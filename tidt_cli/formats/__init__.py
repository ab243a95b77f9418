"""Files in and out: one module per format, and the rules that they all share."""
