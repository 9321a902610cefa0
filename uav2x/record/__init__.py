"""The files that a run leaves: the run folder, its summary, its trace and its CSV tables."""
