"""The search: its space, the host loop and the journal."""
