"""A user's circuit: read, made safe, joined to junction temperatures, and run."""
