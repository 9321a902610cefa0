"""Helpers that several packages need, and that have nothing to do with the wire."""
