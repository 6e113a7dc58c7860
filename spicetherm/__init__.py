"""Thermal RC models from measured transients, and runaway verdicts confirmed in ngspice."""
