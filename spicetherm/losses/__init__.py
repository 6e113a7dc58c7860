"""A device's losses as expressions of temperature and time."""
