"""Fits with terms of either sign: remote sensors, and matrices of several sources and sensors."""
