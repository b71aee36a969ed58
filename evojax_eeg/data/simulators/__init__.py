"""Simulated EEG, for the demo, the tests and the benchmarks."""
