"""Which cell serves each UAV, and what the cells have measured."""
