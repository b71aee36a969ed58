"""Transforms of the signals, their normalisation, and the cache that holds the results."""
