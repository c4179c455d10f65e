"""What the tests and the benchmarks share: simulated sources, and measures of their recovery."""
