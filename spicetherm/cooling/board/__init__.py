"""A printed board: from its layout to a small thermal network between its pads."""
