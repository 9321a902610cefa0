"""Many `ideal` swarms at once, as arrays. Tests hold each part against the full level."""
