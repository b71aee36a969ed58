"""From the trials to a delivered model and its scores."""
