"""The built-in engine: operating points, limits and responses."""
