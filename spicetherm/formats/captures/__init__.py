"""Files of measured transients and curves."""
