"""Model files in every format, in and out."""
