"""Scores trackers against reference F0."""
