"""How a result is told: JSON, terminal tables and plots."""
