"""The columns of time: finding them, reading them, and spelling new stamps."""
