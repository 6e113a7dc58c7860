"""Captures, calibration, and the step response that a capture holds."""
