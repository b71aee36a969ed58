"""The paragraph of methods for a paper."""
