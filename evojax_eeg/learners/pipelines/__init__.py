"""Families that are fitted in closed form, one a file, and the steps that they share."""
