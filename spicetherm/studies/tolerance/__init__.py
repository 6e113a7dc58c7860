"""Tolerances: the worst case, the odds, and what matters most."""
