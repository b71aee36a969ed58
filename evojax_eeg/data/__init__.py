"""From files to labelled, split segments of EEG. Imports no JAX."""
