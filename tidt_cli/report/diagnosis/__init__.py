"""What `diagnose` tells: JSON, a summary with its verdict, and a picture."""
