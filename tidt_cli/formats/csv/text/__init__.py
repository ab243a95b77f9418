"""From bytes to rows of raw fields, and back to the same bytes."""
