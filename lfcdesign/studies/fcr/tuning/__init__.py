"""Tuning the keys of a device for the most FCR that passes, and the map of the values that pass."""
