"""Simulated recordings with known sources, for the tests and the benchmarks."""
