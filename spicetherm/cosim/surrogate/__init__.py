"""A spline through the circuit's losses, the choice of its samples, and the solvers that work on it."""
