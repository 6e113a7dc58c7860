"""The losses of a circuit at its operating point."""
