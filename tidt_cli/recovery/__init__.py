"""From a gappy tensor in memory to a validated result."""
