"""Speed and memory targets, each beside a baseline. Run one with `python -m benchmarks.NAME`."""
