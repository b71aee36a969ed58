"""What every learner shares, be it a network or a pipeline."""
