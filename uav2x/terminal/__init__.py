"""The tables and progress bars that the commands print."""
