"""Many runs at once: sweeps, comparisons, and the paper's figures."""
