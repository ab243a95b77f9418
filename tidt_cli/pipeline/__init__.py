"""From files to files: what the commands do once their arguments are parsed."""
