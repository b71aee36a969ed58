"""The cohort trainer, and the trained classifier that it leaves."""
