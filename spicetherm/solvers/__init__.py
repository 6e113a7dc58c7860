"""Steady, periodic and transient solutions of a design. Nothing here knows of SPICE or of files."""
