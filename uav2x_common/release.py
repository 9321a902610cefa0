"""The version of uav2x. docs/reference/releases.md gives each release's version and commit."""

__version__ = "0.3.0"
UNNUMBERED = "0.1.0"  # Releases 1 and 2 both had this version, and stored it nowhere.
