"""Devices, their losses, and the paths that cool them."""
