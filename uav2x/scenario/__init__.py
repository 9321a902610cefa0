"""Turns a scenario file into a run, in four steps: `load`, `expand`, `validate` and `build`."""
