"""Flies a mission: take-off, the path at the granted speed, limits and landing."""
