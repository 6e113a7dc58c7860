"""The losses of a switching circuit in its periodic steady state."""
