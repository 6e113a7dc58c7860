"""Time-constant spectra, structure functions and the junction-to-case resistance."""
