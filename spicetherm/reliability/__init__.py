"""Temperature cycles, and the damage that they do."""
