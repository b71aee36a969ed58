"""Pictures and words for rows that lie in time."""
