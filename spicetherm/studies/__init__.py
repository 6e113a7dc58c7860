"""The questions asked of a design, each put to the engine that can answer it and confirmed by the other."""
