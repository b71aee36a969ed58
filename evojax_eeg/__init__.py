"""Evolve the preprocessing, network and training of an EEG classifier."""
