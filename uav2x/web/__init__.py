"""One page for both the live view and the report."""
