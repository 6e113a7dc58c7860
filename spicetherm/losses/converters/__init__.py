"""Converters as ordinary devices with ordinary losses, averaged over each switching period."""
