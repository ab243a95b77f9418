"""What `impute` and `forecast` tell: JSON, a summary and a picture."""
