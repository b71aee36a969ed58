"""The figures of the delivered model."""
