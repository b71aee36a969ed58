"""The self-contained HTML report of a run, made from its plain JSON files."""
