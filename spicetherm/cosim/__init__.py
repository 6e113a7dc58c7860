"""A user's circuit as a source of losses."""
