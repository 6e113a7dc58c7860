"""Heat sinks, estimated from their dimensions."""
