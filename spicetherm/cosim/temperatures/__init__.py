"""The ways to give each heated element its junction's temperature, and the check that they work."""
