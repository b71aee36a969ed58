"""The verb `compare`: runs side by side, and the statistical tests that their design allows."""
