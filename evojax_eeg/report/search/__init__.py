"""The section on the search."""
