"""Scores, statistical tests, baselines and the choice of an ensemble."""
