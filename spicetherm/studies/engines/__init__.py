"""One engine for each kind of design."""
