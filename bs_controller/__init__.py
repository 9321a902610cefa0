"""The base station: its slot loop, its schedulers, the checks on them, and the data sink."""
