"""A study from data to report. The only package that wires the others together."""
