"""From a scenario file to a run, in four steps: `load`, `expand`, `validate` and `build`."""
